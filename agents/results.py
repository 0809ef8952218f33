"""One operator's result folder: `result.json` and its tables."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..cases.errors import InputError
from ..cases.study import Study
from ..protocol.files import draft_of, write_atomically
from .coordination.ports import Status
from .outcome import Built, Cell, Outcome, Table

EXIT_CODES: Mapping[Status, int] = {"converged": 0, "limit": 3, "infeasible": 4, "failed": 5}
EXIT_BAD_INPUT = 2

RESULT = "result.json"
LOG = "agent.log"
TRANSCRIPT = "transcript.msgpack"
CONVERGENCE = "convergence.csv"
CHECKPOINT = "checkpoint.journal"
USAGE = "usage.json"
REPORT = "report.html"
_FILES = (RESULT, CONVERGENCE, TRANSCRIPT, LOG, CHECKPOINT, USAGE)
_REPORT_SIGNATURE = b'<meta name="generator" content="gridpact '

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


class OperatorResult(BaseModel):
    """The schema of an operator's `result.json`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal[1] = 1
    study: str
    operator: str
    method: str
    status: Status
    reason: str
    cost: float | None
    built: tuple[Built, ...]
    bound_share: float | None
    rounds: int
    seconds: float
    mismatch_mw: float | None
    notes: tuple[str, ...] = ()
    """Warnings about the plan."""
    run: str
    """The same for all operators of a run. With `links`, it tells runs apart: see `check_same_run`."""
    links: dict[str, str] = {}
    """A random id for the link to each neighbour, which the two ends share."""
    tables: tuple[Annotated[str, Field(pattern=r"^[\w-]+$")], ...] = ()
    """The stems of the CSV files written with this result."""


def summarise(
    study: Study,
    operator: str,
    outcome: Outcome,
    seconds: float,
    *,
    run: str,
    links: Mapping[str, str] | None = None,
) -> OperatorResult:
    return OperatorResult(
        study=study.name,
        operator=operator,
        method=study.coordination.method,
        status=outcome.status,
        reason=outcome.reason,
        cost=outcome.cost,
        built=tuple(outcome.built),
        bound_share=outcome.bound_share,
        rounds=outcome.rounds,
        seconds=round(seconds, 3),
        mismatch_mw=outcome.mismatch_mw,
        notes=outcome.notes,
        run=run,
        links=dict(links or {}),
        tables=tuple(outcome.tables),
    )


def write_outcome(
    folder: Path,
    study: Study,
    operator: str,
    outcome: Outcome,
    seconds: float,
    *,
    run: str,
    links: Mapping[str, str] | None = None,
) -> OperatorResult:
    """Write into the operator's own result folder. `result.json` comes last, so it vouches for the tables."""
    result = summarise(study, operator, outcome, seconds, run=run, links=links)
    folder.mkdir(parents=True, exist_ok=True)
    clear_reviews(folder)
    for stem, table in outcome.tables.items():
        write_table(folder / f"{stem}.csv", table)
    write_atomically(folder / RESULT, [result.model_dump_json(indent=2).encode(), b"\n"])
    return result


def read_outcome(folder: Path) -> OperatorResult:
    path = folder / RESULT
    try:
        return OperatorResult.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        raise InputError(f"{path}: not an operator's result: {place}{first['msg']}") from None


def check_same_run(results: Iterable[OperatorResult]) -> None:
    """Refuse results that were not agreed with each other."""
    by_name = {result.operator: result for result in results}
    first = next(iter(by_name.values()), None)
    for name, result in by_name.items():
        others = [
            peer
            for peer, link in result.links.items()
            if peer in by_name and by_name[peer].links.get(name, link) != link
        ]
        if first and result.run != first.run:
            others.append(first.operator)
        if others:
            raise InputError(f"the results of {name} and {others[0]} come from different runs")


def own_files(folder: Path) -> list[Path]:
    """The files in an operator's result folder that gridpact wrote."""
    try:
        tables = [f"{stem}.csv" for stem in read_outcome(folder).tables]
    except InputError:
        tables = []
    return [folder / name for name in dict.fromkeys([*tables, *_FILES]) if (folder / name).exists()]


def clear_results(folder: Path) -> None:
    for path in [*own_files(folder), *(draft_of(folder / name) for name in _FILES)]:
        path.unlink(missing_ok=True)
    clear_reviews(folder)


def clear_reviews(folder: Path) -> None:
    """Remove what `verify`, `audit` and `report` made of a result that is being replaced."""
    for name in ("ac.json", "audit.json", *([REPORT] if is_own_report(folder / REPORT) else [])):
        (folder / name).unlink(missing_ok=True)


def is_own_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _REPORT_SIGNATURE in file.read(500)


def write_table(path: Path, table: Table) -> None:
    write_atomically(path, _csv_lines([table.columns, *table.rows]))


def csv_line(cells: Iterable[Cell]) -> bytes:
    return next(_csv_lines([cells]))


def _csv_lines(rows: Iterable[Iterable[Cell]]) -> Iterator[bytes]:
    writer = csv.writer(_Encoder())
    return (writer.writerow(map(_inert, cells)) for cells in rows)


class _Encoder:
    """A file that hands each line back. A writer told to end lines in LF would leave a CR unquoted."""

    def write(self, line: str) -> bytes:
        return line.removesuffix("\r\n").encode() + b"\n"


def _inert(cell: Cell) -> Cell:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
