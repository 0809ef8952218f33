"""The distributed methods, and the messages that each may send."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from ...cases.study import Study
from ...protocol import planning
from ...protocol.message import Message

if TYPE_CHECKING:
    from .lead import Lead

    LeadFunction = Callable[[Lead, planning.Standing | None], planning.Verdict | planning.Handover]

_COMMON = (
    planning.Survey,
    planning.Outline,
    planning.Terms,
    planning.Questions,
    planning.Answers,
    planning.Unable,
    planning.Verdict,
)


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    messages: tuple[type[Message], ...]
    """The codec refuses any other, sent or received."""

    def load(self) -> "LeadFunction":
        """Imported late, since the launcher reads this table and needs no solver."""
        lead: LeadFunction = getattr(import_module(f".{self.name}", __package__), f"lead_{self.name}")
        return lead


METHODS = {
    method.name: method
    for method in (
        Method("atc", "Analytical target cascading.", (*_COMMON, planning.Handover)),
        Method("isolated", "Each operator plans alone.", _COMMON),
    )
}


def largest_message(study: Study) -> int:
    """In bytes: room for 256 questions about four quantities at the interfaces of the busiest operator."""
    periods = len(study.stages) * sum(len(day.hours) for day in study.days)
    return 2**22 + 256 * 4 * 4 * 8 * periods * len(study.interfaces)
