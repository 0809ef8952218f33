"""Collecting the faults of an input, so that a user can correct them all in one go."""

from collections.abc import Iterable
from difflib import get_close_matches

from .errors import InputError

_MOST_SHOWN = 30


class Faults:
    """Faults in the order found, each a place and a cause."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, place: object, cause: str) -> None:
        self._messages.append(f"{place}: {cause}")

    def raise_any(self) -> None:
        if not self._messages:
            return
        shown = self._messages[:_MOST_SHOWN]
        if len(self) > _MOST_SHOWN:
            shown.append(f"... and {len(self) - _MOST_SHOWN} more faults")
        raise InputError("\n".join(shown))


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name, or nothing where none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
