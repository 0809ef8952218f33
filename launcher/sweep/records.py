"""A sweep's folder, and the record of each run in it, by which a restart knows what is finished."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ...cases.errors import InputError
from ...protocol.files import draft_of, write_atomically
from ..audit.schema import Audit
from ..result import Result
from ..result_folder import locked
from .parcels import Parcel, unpack

NOTICE = "A sweep is an experiment by someone who holds all the data: it reads every operator's folder."
MARK = "sweep.json"
RUNS = "runs"


class RunRecord(BaseModel):
    """The schema of `runs/<run>.json`."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    status: Literal["converged", "limit", "infeasible", "failed", "refused"]
    error: str = ""
    """Why the run or its audit did not finish."""
    result: Result | None = None
    audit: Audit | None = None


class _Mark(BaseModel):
    format: Literal[1] = 1
    notice: str = f"{NOTICE} These results hold true private figures."
    study: str


class Records:
    def __init__(self, out: Path) -> None:
        self._folder = out / RUNS

    def runs(self) -> set[str]:
        return {path.stem for path in self._folder.glob("[0-9a-f]" * 16 + ".json")}

    def finished(self, run: str, *, with_files: bool) -> RunRecord | None:
        """One that failed, or whose record is damaged, is worth another try."""
        try:
            record = RunRecord.model_validate_json((self._folder / f"{run}.json").read_bytes())
        except (FileNotFoundError, ValidationError):
            return None
        return None if record.error or (with_files and not (self._folder / run).is_dir()) else record

    def save(self, run: str, record: RunRecord, files: Parcel) -> None:
        """The record comes last, so it vouches for the files."""
        self._folder.mkdir(exist_ok=True)
        self.discard(run)
        if files:
            unpack(files, self._folder / run)
        write_atomically(self._folder / f"{run}.json", [record.model_dump_json(indent=2).encode(), b"\n"])

    def discard(self, run: str) -> None:
        (self._folder / f"{run}.json").unlink(missing_ok=True)
        if (self._folder / run).is_dir():
            shutil.rmtree(self._folder / run)


def check_folder(out: Path, study: str, *, overwrite: bool) -> None:
    """Refuse a folder in which a sweep of `study` could replace a user's files, or another study's table."""
    if not out.is_dir() or all(path == draft_of(out / MARK) for path in out.iterdir()):
        return
    try:
        earlier = _Mark.model_validate_json((out / MARK).read_bytes())
    except (FileNotFoundError, ValidationError):
        raise InputError(f"{out}: is not empty, and holds no sweep; choose another --out") from None
    if earlier.study != study and not overwrite:
        raise InputError(
            f"{out}: holds a sweep of {earlier.study}; "
            "pass --overwrite to replace it, or choose another --out"
        )


@contextmanager
def held(out: Path, study: str, *, overwrite: bool) -> Iterator[Records]:
    with locked(out):
        check_folder(out, study, overwrite=overwrite)
        records = Records(out)
        for run in records.runs() if overwrite else ():
            records.discard(run)
        write_atomically(out / MARK, [_Mark(study=study).model_dump_json(indent=2).encode(), b"\n"])
        yield records
