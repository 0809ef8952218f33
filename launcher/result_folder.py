"""What a run may do with the `--out` folder that it finds."""

import fcntl
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..agents.results import RESULT, clear_results, clear_reviews, own_files
from ..cases.errors import InputError
from ..cases.study import STUDY_FILE, Study
from .result import read_result


@contextmanager
def claimed(out: Path, folder: Path, study: Study, *, resume: bool, overwrite: bool) -> Iterator[None]:
    """Hold `out` for a run of the study in `folder`. Earlier results go only with `overwrite`."""
    names = [operator.name for operator in study.operators]
    if (out / STUDY_FILE).exists() or any(
        out.resolve().is_relative_to((folder / n).resolve()) for n in names
    ):
        raise InputError(f"{out}: holds a study's input, which results would mix with; choose another --out")
    with locked(out):
        if overwrite:
            _discard_run(out, names)
        elif not resume:
            _require_unused(out, names)
        elif (out / RESULT).exists() and (earlier := read_result(out)).operators.keys() != set(names):
            raise InputError(f"{out}: cannot resume, as it holds a run of {earlier.study} by other operators")
        clear_reviews(out)
        try:
            yield
        except InputError:
            if not resume:
                # What the other agents began is no result, and must not hold up the corrected run.
                _discard(out / name for name in names)
            raise


@contextmanager
def locked(out: Path) -> Iterator[None]:
    try:
        out.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(out, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{out}: cannot hold results: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: another run is writing to this folder") from None
        yield
    finally:
        os.close(descriptor)


def _require_unused(out: Path, names: Iterable[str]) -> None:
    if (out / RESULT).exists() or any(own_files(out / name) for name in names):
        raise InputError(
            f"{out}: holds earlier results; pass --overwrite to replace them, "
            "--resume to go on with a distributed run, or choose another --out"
        )


def _discard_run(out: Path, names: Iterable[str]) -> None:
    earlier = set(names)
    with suppress(InputError):
        earlier |= read_result(out).operators.keys()
    (out / RESULT).unlink(missing_ok=True)
    _discard([place for place in out.iterdir() if place.name in earlier])


def _discard(places: Iterable[Path]) -> None:
    for place in places:
        clear_results(place)
        with suppress(OSError):  # the user's own files keep the folder
            place.rmdir()
