"""Fills in the tables of `docs/study-format.md` from the schemas.

Run `python -m gridpact.cases.reference [PAGE]` after changing a schema.
"""

import re
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from .fields import Record, keys_of
from .grid import Settings
from .profiles import ProfileRow
from .study import Coordination, Day, Interface, Operator, Stage, Study
from .tables import TABLES

PAGE = Path(__file__).parent.parent / "docs" / "study-format.md"
SCHEMAS: tuple[type[Record], ...] = (
    *(Study, Stage, Day, Operator, Interface, Coordination, Settings),
    *TABLES.values(),
    ProfileRow,
)
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def with_current_tables(page: str) -> str:
    """The page with each schema's table between its `<!-- schema: Name -->` and `<!-- end -->`."""
    for schema in SCHEMAS:
        opening = f"<!-- schema: {schema.__name__} -->\n"
        slot = re.search(f"{opening}(.*?)<!-- end -->", page, flags=re.DOTALL)
        if slot is None:
            raise ValueError(f"the page has no place for the table of {schema.__name__}")
        page = page[: slot.start(1)] + f"\n{table_of(schema)}\n" + page[slot.end(1) :]
    return page


def table_of(schema: type[Record]) -> str:
    rows = [["Name", "Unit", "Default", "Allowed", "Meaning"], ["---"] * 5]
    for name, field in keys_of(schema).items():
        rows.append(
            [f"`{name}`", _worded(field, "unit"), _default(field), _allowed(field), f"{field.description}"]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _worded(field: FieldInfo, name: str) -> str:
    assert isinstance(field.json_schema_extra, dict)
    return str(field.json_schema_extra[name])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "**required**"
    if blank := _worded(field, "blank"):
        return blank
    match field.default:
        case None:
            return "none"
        case Record():
            return "its defaults"
        case bool() | str():
            return f"`{str(field.default).lower()}`"
        case tuple():
            return f"`[{', '.join(f'{value:g}' for value in field.default)}]`"
        case _:
            return f"{field.default:g}"


def _allowed(field: FieldInfo) -> str:
    if field.annotation is bool:
        return "`true`, `false`"
    options = [field.annotation, *get_args(field.annotation)]
    choices = [
        f"`{value}`" for option in options if get_origin(option) is Literal for value in get_args(option)
    ]
    bounds = [
        f"{sign} {getattr(check, name):g}"
        for name, sign in _BOUNDS.items()
        for check in field.metadata
        if hasattr(check, name)
    ]
    return ", ".join(choices + bounds)


def main(page: Path = PAGE) -> None:
    page.write_text(with_current_tables(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
