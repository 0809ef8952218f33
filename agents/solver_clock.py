"""The processor time that this process has spent inside a solver."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class SolverClock:
    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = time.process_time()
        try:
            yield
        finally:
            self.seconds += time.process_time() - started


SOLVER_CLOCK = SolverClock()
