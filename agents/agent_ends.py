"""The ways in which an agent ends early, and what it says of each."""

import atexit
import contextlib
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator

from ..cases.errors import InputError
from ..protocol.frames import Blame, Cause, PeerError
from ..protocol.message import ProtocolError
from .outcome import Outcome
from .results import LOG


class Stopped(Exception):
    """The text is for this operator. Its neighbours learn only `cause`; with none, they wait for it."""

    def __init__(self, text: str, cause: Cause | None) -> None:
        super().__init__(text)
        self.cause = cause


class Ends:
    """Any thread or signal handler may put an end here. The first one counts."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Outcome | Exception] = queue.SimpleQueue()
        self.put = self._queue.put

    def first(self) -> Outcome | Exception:
        while True:
            # A signal that the system hands to another thread does not interrupt this wait.
            with contextlib.suppress(queue.Empty):
                return self._queue.get(timeout=0.5)

    @contextlib.contextmanager
    def from_signals(self) -> Iterator[None]:
        ends: dict[int, Stopped] = {
            signal.SIGINT: Stopped("interrupted; --resume goes on from here", "interrupted"),
            # Services and containers are restarted by SIGTERM, so it must not end the run for the others.
            signal.SIGTERM: Stopped("stopped by SIGTERM; --resume goes on from here", None),
        }
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in ends:
                    before = signal.signal(number, lambda number, _: self.put(ends[number]))
                    restore.callback(signal.signal, number, before)
            yield


def is_foreseen(error: Exception) -> bool:
    return isinstance(error, InputError | ProtocolError | Stopped | OSError)


def reason_for(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if is_foreseen(error) else f"internal error, with details in {LOG}: {error!r}"


def blame_for(error: Exception, operator: str) -> Blame | None:
    """What the neighbours of `operator` are told."""
    match error:
        case PeerError():
            return error.blame
        case Stopped(cause=cause):
            return Blame(operator=operator, cause=cause) if cause else None
        case ProtocolError():
            return Blame(operator=operator, cause="message")
        case InputError():
            return Blame(operator=operator, cause="input")
    return Blame(operator=operator, cause="error")


def abandon_at_exit(thread: threading.Thread, code: int) -> None:
    """Unloading the solver under a thread that is still inside it can hang or abort the process."""

    def leave() -> None:
        if thread.is_alive():
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError):
                    stream.flush()
            os._exit(code)

    atexit.register(leave)
