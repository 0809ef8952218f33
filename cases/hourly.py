"""A year of hourly series in CSV files, one column for each series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .faults import Faults
from .files import Sheet, read_sheet

YEAR_HOURS = (8760, 8784)
_TIME_COLUMNS = ("timestamp", "time", "datetime")
_COUNTER_COLUMN = "hour"


@dataclass(frozen=True)
class Hourly:
    names: tuple[str, ...]
    values: NDArray[np.float64]
    """By hour and series."""
    start: datetime | None


def read_hourly(paths: Sequence[Path], *, signed: bool) -> Hourly:
    """The files' series side by side. Values below 0 are faults unless `signed`."""
    faults = Faults()
    parts = [(path, part) for path in paths if (part := _read(path, signed, faults))]
    faults.raise_any()
    homes: dict[str, Path] = {}
    start, hours = next((part.start for _, part in parts if part.start), None), len(parts[0][1].values)
    for path, part in parts:
        for name in part.names:
            if name in homes:
                faults.add(f"{path}, header", f"{name!r} is also a column of {homes[name]}")
            homes[name] = path
        if len(part.values) != hours:
            faults.add(path, f"has {len(part.values)} hours, but {paths[0]} has {hours}")
        if starts_differ(part.start, start):
            faults.add(path, f"starts at {part.start}, but another file starts at {start}")
    faults.raise_any()
    return Hourly(tuple(homes), np.hstack([part.values for _, part in parts]), start)


def starts_differ(one: datetime | None, other: datetime | None) -> bool:
    """Where only one of the two has an offset from UTC, their clock times are compared."""
    if one is None or other is None:
        return False
    return (
        one != other
        if one.tzinfo and other.tzinfo
        else one.replace(tzinfo=None) != other.replace(tzinfo=None)
    )


def _read(path: Path, signed: bool, faults: Faults) -> Hourly | None:
    before = len(faults)
    sheet = read_sheet(path, faults)
    if sheet is None or len(faults) > before:
        return None
    names, start = [], None
    for column in sheet.columns:
        if column.casefold() in _TIME_COLUMNS:
            start = _start(sheet, column, faults)
        elif column.casefold() == _COUNTER_COLUMN:
            _check_counter(sheet, column, faults)
        else:
            names.append(column)
    if not names:
        faults.add(path, "has no series; give each a column, with its name in the first row")
    elif len(sheet.rows) not in YEAR_HOURS:
        faults.add(
            path, f"has {len(sheet.rows)} rows, but a year has 8760 hours, or 8784 if it is a leap year"
        )
    columns = [_numbers(sheet, name, signed, faults) for name in names]
    return None if len(faults) > before else Hourly(tuple(names), np.column_stack(columns), start)


def _numbers(sheet: Sheet, column: str, signed: bool, faults: Faults) -> list[float]:
    """A column's values as far as its first fault."""
    values: list[float] = []
    for number, cells in sheet.rows.items():
        text = cells.get(column, "")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            given = repr(text) if text else "blank"
            hint = "" if values or not text else "; a column of times is headed 'timestamp'"
            faults.add(sheet.place(number), f"{column} must be a finite number, not {given}{hint}")
            break
        if value < 0 and not signed:
            faults.add(sheet.place(number), f"{column} must be at least 0, not {text!r}")
            break
        values.append(value)
    return values


def _check_counter(sheet: Sheet, column: str, faults: Faults) -> None:
    counts = _numbers(sheet, column, True, faults)
    for number, earlier, count in zip(list(sheet.rows)[1:], counts, counts[1:], strict=False):
        if count != earlier + 1:
            faults.add(
                sheet.place(number),
                f"{column} is {count:g} after {earlier:g}; it must count the year's hours",
            )
            return


def _start(sheet: Sheet, column: str, faults: Faults) -> datetime | None:
    times: list[datetime] = []
    for number, cells in sheet.rows.items():
        text = cells.get(column, "")
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            faults.add(
                sheet.place(number),
                f"{column} must look like 2030-01-31 18:00 or 2030-01-31T18:00+01:00, not {text!r}",
            )
            return None
        if times and time != times[-1] + timedelta(hours=1):
            hint = (
                "" if time.tzinfo else "; where clocks change, give the offset from UTC or use standard time"
            )
            faults.add(sheet.place(number), f"{column} {text} is not one hour after {times[-1]}{hint}")
            return None
        times.append(time)
    return times[0] if times else None
