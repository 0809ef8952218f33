"""Reading TOML and CSV files as plain text values. What the values mean is left to the schemas."""

import csv
import io
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Item

from .faults import Faults

NOTE_COLUMN = "note"


@dataclass(frozen=True)
class Sheet:
    """A table without its `note` column."""

    path: Path
    columns: tuple[str, ...]
    rows: Mapping[int, Mapping[str, str]]
    """The cells that are not blank, by the row's number in a spreadsheet."""

    def place(self, row: int) -> str:
        name = self.rows[row].get("name")
        return f"{self.path}, row {row}" + (f" ({name!r})" if name else "")


def read_toml(path: Path, faults: Faults) -> dict[str, Any] | None:
    """The file's tables and arrays, with every value as the text that was typed.

    That keeps a bus `1.10` apart from a bus `1.1`, and stops `true` from passing for the number 1.
    """
    text = _read_text(path, faults)
    if text is None:
        return None
    try:
        document = tomlkit.parse(text)
    except TOMLKitError as error:
        faults.add(path, f"not valid TOML: {error}")
        return None
    return {name: _as_typed(value) for name, value in document.items()}


def _as_typed(value: object) -> Any:
    if isinstance(value, Mapping):
        return {name: _as_typed(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_typed(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Item) and not isinstance(value, str):
        return value.as_string()
    return str(value).strip()


def read_sheet(path: Path, faults: Faults) -> Sheet | None:
    """The table in a CSV file. Rows that do not fit the header are reported and left out."""
    records = _read_records(path, faults)
    if records is None:
        return None
    if not records:
        return Sheet(path, (), {})
    header = records.pop(min(records))
    if not _header_is_sound(path, header, faults):
        return None
    rows = {}
    for number, cells in records.items():
        place = f"{path}, row {number}"
        if len(cells) != len(header):
            # Even a surplus blank cell counts: a decimal comma shifts every later value one column along.
            faults.add(place, f"has {len(cells)} cells, but the header has {len(header)}")
            continue
        row = {column: cell for column, cell in zip(header, cells, strict=True) if cell}
        if "" in row:
            faults.add(place, f"{row['']!r} stands in a column that has no heading")
            continue
        row.pop(NOTE_COLUMN, None)
        if row:
            rows[number] = row
    return Sheet(path, tuple(column for column in header if column not in ("", NOTE_COLUMN)), rows)


def _header_is_sound(path: Path, header: list[str], faults: Faults) -> bool:
    if len(header) == 1 and (";" in header[0] or "\t" in header[0]):
        faults.add(path, "the columns must be separated by commas, not by semicolons or tabs")
        return False
    repeated = [
        name for name, count in Counter(header).items() if count > 1 and name not in ("", NOTE_COLUMN)
    ]
    for name in repeated:
        faults.add(f"{path}, header", f"column {name!r} appears more than once")
    return not repeated


def _read_records(path: Path, faults: Faults) -> dict[int, list[str]] | None:
    text = _read_text(path, faults)
    if text is None:
        return None
    records: list[list[str]] = []
    try:
        for cells in csv.reader(io.StringIO(text, newline=""), strict=True, skipinitialspace=True):
            records.append([cell.strip() for cell in cells])
    except csv.Error as error:
        faults.add(f"{path}, row {len(records) + 1}", f"not valid CSV ({error}); check its quotation marks")
        return None
    return {number: cells for number, cells in enumerate(records, start=1) if any(cells)}


def _read_text(path: Path, faults: Faults) -> str | None:
    try:
        raw = path.read_bytes()
    except OSError as error:
        faults.add(path, f"cannot be read: {error.strerror}")
        return None
    if b"\0" in raw:
        faults.add(path, "is UTF-16 or binary; save it as UTF-8 text")
        return None
    try:
        return raw.decode("utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        faults.add(f"{path}, line {line}", "is not UTF-8; save the file as UTF-8 text")
        return None
