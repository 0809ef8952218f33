"""What a Dask worker does for one run."""

import subprocess
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgpack

from ... import __version__
from ..processes import child_environment, module_command
from . import run_process
from .parcels import Parcel, unpack

_POLL_SECONDS = 0.25
_GRACE_SECONDS = 10.0


class RunLost(Exception):
    """A run left no record."""


@dataclass(frozen=True, repr=False)  # Dask logs the arguments of a task that fails
class Order:
    parcel: Parcel
    audited: Sequence[str]
    keep: bool
    version: str


def carry_out(order: Order) -> tuple[str, Parcel]:
    """The run's record as JSON, and its files if they are kept."""
    if order.version != __version__:
        raise RunLost(f"The worker has gridpact {__version__}, but the sweep has {order.version}.")
    with (
        tempfile.TemporaryDirectory(prefix="gridpact-", ignore_cleanup_errors=True) as scratch,
        tempfile.TemporaryFile() as answer,
        tempfile.TemporaryFile() as errors,
    ):
        unpack(order.parcel, Path(scratch, run_process.STUDY))
        command = module_command(run_process.__name__, scratch, "keep" * order.keep, *order.audited)
        # In a session of its own it misses the terminal's Ctrl-C, so the sweep decides how it ends.
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=answer,
            stderr=errors,
            env=child_environment(),
            start_new_session=True,
        )
        if not _see_through(process, _is_wanted()):
            return "", {}
        if process.returncode:
            errors.seek(0)
            last_words = errors.read().decode(errors="replace").strip().splitlines()[-1:]
            raise RunLost(": ".join([f"The run's process ended with code {process.returncode}", *last_words]))
        answer.seek(0)
        record, files = msgpack.unpackb(answer.read())
        return record, files


def _see_through(process: "subprocess.Popen[bytes]", is_wanted: Callable[[], bool]) -> bool:
    """Whether it ended by itself. It is gone either way."""
    assert process.stdin
    try:
        while is_wanted():
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
                return True
        return False
    finally:
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE_SECONDS)
        process.kill()
        process.wait()


def _is_wanted() -> Callable[[], bool]:
    """Dask only marks a running task as cancelled, also when its client has gone."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state != "cancelled" and worker.status.name not in ("closing", "closed", "failed")
