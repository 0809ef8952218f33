"""The rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from .cells import Dated, Flawed, Records, Stored
from .faults import Faults
from .headers import HEAD_ROWS, Layout, folded
from .limits import CELLS, UNPACKED_BYTES, TooLargeError, require_table_within_limits

_LAST_ROW = 1_048_576
_FILLED_ROW = re.compile(rb"</(?:v|is)></c>(?:<c [^>]*/>)*</row>")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_NO_VALUE = Flawed("is a formula with no saved value; open the workbook in a spreadsheet, and save it again")
_SPANNED = Flawed("is merged with the cell to its left; unmerge them, and give each its value")


def require_small_workbook(file: Path | io.BytesIO) -> None:
    """`zipfile` unpacks no more than a part declares, so the declared sizes can be trusted."""
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > UNPACKED_BYTES:
            raise TooLargeError(f"unpacks to more than {UNPACKED_BYTES / 1e6:g} MB, the limit for a workbook")


def read_workbook(path: Path, raw: bytes, layout: Layout, faults: Faults) -> Records | None:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            require_small_workbook(io.BytesIO(raw))
            return _read(path, raw, archive, layout, faults)
    except TooLargeError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        faults.add(path, f"is damaged, or not an xlsx workbook ({error}); save it again as xlsx or CSV")
        return None


def _read(path: Path, raw: bytes, archive: zipfile.ZipFile, layout: Layout, faults: Faults) -> Records | None:
    from openpyxl import load_workbook

    def load(values: bool) -> Any:
        return load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)

    sheet = _chosen(path, load(values=True), layout, faults)
    if sheet is None:
        return None
    # In read-only mode openpyxl tells neither of merged cells nor, with their values, of formulas.
    source = archive.read(sheet._worksheet_path)
    require_table_within_limits(len(_FILLED_ROW.findall(source)), 0, 0)  # far quicker than parsing
    formulas: set[tuple[int, int]] = set()
    if re.search(rb"<(\w+:)?f[ >/]", source):
        rows = _rows(load(values=False)[sheet.title])
        formulas = {(cell.row, cell.column) for _, row in rows for cell in row if cell.data_type == "f"}
    # Programs that write formulas without calculating them save either nothing or 0 as their value.
    book = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    placeholders = (None, 0) if _NEVER_CALCULATED.search(book) else (None,)

    def text(cell: Any) -> str:
        # A formula that gives empty text has no value either, but has the type "str".
        is_open = cell.value in placeholders and cell.data_type != "str" and hasattr(cell, "row")
        return _NO_VALUE if is_open and (cell.row, cell.column) in formulas else _text(cell)

    records: Records = {}
    for number, row in _rows(sheet):
        if any(cells := [text(cell) for cell in row]):
            records[number] = cells
            require_table_within_limits(len(records), 0, 0)
    width = max(map(len, records.values()), default=0)
    require_table_within_limits(0, 0, len(records) * width)
    for cells in records.values():
        cells += [""] * (width - len(cells))
    _fill_merged(records, source)
    return records


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state too few, and the rest would be lost
    size = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        size += len(row)
        require_table_within_limits(number if number > _LAST_ROW else 0, 0, size)
        yield number, row


def _chosen(path: Path, book: Any, layout: Layout, faults: Faults) -> Any:
    """The sheet with the file's name, or else the only one that could be the table."""
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    heads = {sheet: head for sheet in shown if (head := _head(sheet))}
    if len(heads) <= 1:
        return next(iter(heads), shown[0])
    named = [sheet for sheet in heads if folded(sheet.title) == folded(path.stem)]
    found = {sheet: layout.recognised(head[layout.header_row(head)]) for sheet, head in heads.items()}
    fitting = named or [sheet for sheet, names in found.items() if names and names >= layout.required]
    if len(fitting) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in fitting or heads)
        faults.add(path, f"has the sheets {titles}; rename the one to read as {path.stem!r}")
        return None
    others = ", ".join(repr(sheet.title) for sheet in heads if sheet is not fitting[0])
    faults.notes.append(f"{path.name}: sheet {fitting[0].title!r} is read, and not {others}.")
    return fitting[0]


def _head(sheet: Any) -> Records:
    head: Records = {}
    for number, row in _rows(sheet):
        if any(cells := [_text(cell) for cell in row]):
            head[number] = cells
        if len(head) == HEAD_ROWS:
            break
    return head


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Flawed(f"holds the error {value}; correct its formula")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        # A column filled by adding 1/24 drifts by milliseconds.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return Dated(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, date | time | timedelta):
        return Dated(value)
    if isinstance(value, str):
        return value.strip()
    number, form = repr(value).removesuffix(".0"), cell.number_format
    if "%" in re.sub(r'"[^"]*"|\\.', "", form):
        return Stored(f"{Decimal(number).scaleb(2):f}%")
    # The format `000` shows the name 007.
    return Stored(number.zfill(len(form)) if set(form) == {"0"} and number.isdigit() else number)


def _fill_merged(records: Records, source: bytes) -> None:
    """A cell that spans rows holds for each of them, though only the first stores it."""
    from openpyxl.utils import range_boundaries

    last, size = max(records, default=0), 0
    for span in _MERGED.findall(source):
        left, top, right, bottom = range_boundaries(span.decode())
        if left > len(records.get(top, ())) or not (value := records[top][left - 1]):
            continue
        right, bottom = min(right, len(records[top])), min(bottom, last)
        size += (bottom - top + 1) * (right - left + 1)
        if size > CELLS:
            raise TooLargeError(f"merges more than {CELLS:,} cells")
        for number in filter(records.__contains__, range(top, bottom + 1)):
            records[number][left - 1 : right] = [value] + [_SPANNED] * (right - left)
