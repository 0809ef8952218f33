"""The building blocks of every schema: each key's unit, default and meaning are stated once."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo


class Record(BaseModel):
    """A table row or a TOML table. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=False)


def key(meaning: str, default: Any = ..., *, unit: str = "", blank: str = "", **checks: Any) -> Any:
    """Declare a key or column. `blank` words the default for the docs where its value does not."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "blank": blank}, **checks)


def keys_of(schema: type[Record]) -> dict[str, FieldInfo]:
    """A schema's fields, under the names that they have in files."""
    depth = {
        name: len(base.__mro__) for base in schema.__mro__ for name in vars(base).get("__annotations__", ())
    }
    # A row's name comes first, then its own columns, and then those that it shares with other tables.
    order = sorted(schema.model_fields, key=lambda name: ("name" in depth and name != "name", -depth[name]))
    fields = schema.model_fields
    return {fields[name].alias or name: fields[name] for name in order}
