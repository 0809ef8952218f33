"""Turning text values into schema records, and a schema's complaints into plain faults."""

from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from .faults import Faults, suggestion
from .fields import Record, keys_of
from .files import Sheet

R = TypeVar("R", bound=Record)

_DEMANDS = {
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "bool_parsing": "must be true or false",
    "string_type": "must be text",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "mapping_type": "must be a table",
    "model_type": "must be a table",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
    "value_error": "{error}",
}


def parse_record(schema: type[R], values: dict[str, Any], place: object, faults: Faults) -> R | None:
    """The record that a TOML file holds, or None if it has faults."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        for detail in error.errors():
            # pydantic also calls a list too short when its only entry has a fault of its own.
            if detail["type"] != "too_short" or not detail["input"]:
                faults.add(place, _cause(schema, detail))
        return None


def parse_rows(schema: type[R], sheet: Sheet, faults: Faults) -> dict[int, R]:
    """The sound rows of a table, by number."""
    known = keys_of(schema)
    for column in sheet.columns:
        if column not in known:
            unused = [name for name in (*known, "note") if name not in sheet.columns]
            hint = suggestion(column, unused) or f"; the columns are {', '.join(known)} and note"
            faults.add(f"{sheet.path}, header", f"unknown column {column!r}{hint}")
    missing = [name for name, field in known.items() if field.is_required() and name not in sheet.columns]
    if missing and sheet.rows:
        for column in missing:
            faults.add(f"{sheet.path}, header", f"the required column {column!r} is missing")
        return {}
    rows = {}
    for number, cells in sheet.rows.items():
        values = {column: cell for column, cell in cells.items() if column in known}
        row = parse_record(schema, values, sheet.place(number), faults)
        if row is not None:
            rows[number] = row
    return rows


def _cause(schema: type[Record], detail: ErrorDetails) -> str:
    kind, location, given = detail["type"], detail["loc"], detail["input"]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    if kind == "missing":
        return f"{name} is required"
    if kind == "extra_forbidden":
        return f"unknown key {name!r}{_key_hint(schema, location)}"
    if kind in ("too_short", "string_too_short"):
        return f"{name} must not be empty"
    demand = _DEMANDS[kind].format(**detail.get("ctx", {})) if kind in _DEMANDS else f"({detail['msg']})"
    if isinstance(given, dict):
        hint = f"start each entry with [[{name}]]" if kind == "tuple_type" else "quote a key that holds a dot"
        return f"{name} {demand}, not a table; {hint}"
    return f"{name} {demand}, not {'a list' if isinstance(given, list) else repr(given)}"


def _key_hint(schema: type[Record], location: tuple[int | str, ...]) -> str:
    table = schema
    for part in location[:-1]:
        if isinstance(part, str):
            annotation: Any = keys_of(table)[part].annotation
            table = next(iter(get_args(annotation)), annotation)
    name = str(location[-1])
    if table is not schema and name in keys_of(schema):
        return "; it belongs above the first [table] of the file"
    return suggestion(name, keys_of(table)) or f"; the keys here are {', '.join(keys_of(table))}"
