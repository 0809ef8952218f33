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
    planning.Unable,
    planning.Verdict,
)
_PRICES = (*_COMMON, planning.Answers)
_COSTS = (*_COMMON, planning.CostedAnswers)
_BUILDS = (planning.Disclose, planning.Decisions, planning.BuildQuestions, planning.BuildAnswers)


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    messages: tuple[type[Message], ...]
    """The codec refuses any other, sent or received."""

    @property
    def sends_costs(self) -> bool:
        return planning.CostedAnswers in self.messages

    def load(self) -> "LeadFunction":
        """Imported late, since the launcher reads this table and needs no solver."""
        lead: LeadFunction = getattr(import_module(f".{self.name}", __package__), f"lead_{self.name}")
        return lead


METHODS = {
    method.name: method
    for method in (
        Method("atc", "Analytical target cascading.", (*_PRICES, planning.Handover)),
        Method(
            "certified",
            "Reaches the pooled optimum, and proves a bound.",
            (*_COSTS, planning.Handover, *_BUILDS),
        ),
        Method("isolated", "Each operator plans alone.", _PRICES),
    )
}


def largest_message(study: Study) -> int:
    """In bytes: room for 256 questions about four quantities at the interfaces of the busiest operator."""
    periods = len(study.stages) * sum(len(day.hours) for day in study.days)
    return 2**24 + 256 * 4 * 4 * 8 * periods * len(study.interfaces)
