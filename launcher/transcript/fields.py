"""Takes a message apart into its fields. The walk knows no message type, so it cannot miss a field."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Value = float | int | bool | str | None

ENVELOPE = ("kind", "operator", "round")
"""These say which message it is, and stand beside its fields."""


@dataclass(frozen=True)
class Field:
    part: str
    """Where in the message it lies, such as `questions[2]` or `standing.deal`. Blank at the top."""
    name: str
    values: tuple[Value, ...]
    is_array: bool

    @property
    def path(self) -> str:
        return f"{self.part}.{self.name}" if self.part else self.name


def fields_of(content: Mapping[str, Any]) -> list[Field]:
    return list(_walk("", {key: value for key, value in content.items() if key not in ENVELOPE}))


def _walk(part: str, content: Mapping[str, Any]) -> Iterator[Field]:
    for name, value in content.items():
        path = f"{part}.{name}" if part else name
        if isinstance(value, dict):
            yield from _walk(path, value)
        elif isinstance(value, bytes):
            yield Field(part, name, tuple(np.frombuffer(value, dtype="<f8").tolist()), True)
        elif isinstance(value, tuple) and value and isinstance(value[0], dict):
            for number, item in enumerate(value, 1):
                yield from _walk(f"{path}[{number}]", item)
        elif isinstance(value, tuple):
            yield Field(part, name, value, True)
        else:
            yield Field(part, name, (value,), False)


def as_text(value: Value) -> str:
    if value is None:
        return "nil"
    return str(value).lower() if isinstance(value, bool) else str(value)
