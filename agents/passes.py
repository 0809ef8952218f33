"""Repeats a whole method until elastic demand and the prices agree. Without such demand, once."""

from collections.abc import Callable
from dataclasses import replace

from .outcome import Outcome

Outcomes = dict[str, Outcome]

_MOST_PASSES = 40
_UNSETTLED = "the demand-response limits do not yet agree with the prices; this is the latest plan"


def at_consistent_prices(plan_once: Callable[[int], tuple[Outcomes, bool]]) -> Outcomes:
    """`plan_once` is told the rounds so far, and says whether its prices are those that it assumed."""
    latest: Outcomes = {}
    rounds = 0
    for _ in range(_MOST_PASSES):
        outcomes, consistent = plan_once(rounds)
        ending = next(iter(outcomes.values()))
        rounds = ending.rounds
        if latest and ending.cost is None:
            cause = ending.reason.partition(";")[0].removesuffix(".")
            return _stopped(latest, rounds, f"{cause} in a later pass, and {_UNSETTLED}.")
        if consistent or ending.status != "converged":
            return outcomes
        latest = outcomes
    return _stopped(latest, rounds, f"After {_MOST_PASSES} passes {_UNSETTLED}.")


def _stopped(outcomes: Outcomes, rounds: int, reason: str) -> Outcomes:
    return {
        name: replace(outcome, status="limit", reason=reason, rounds=rounds, bound_share=None)
        for name, outcome in outcomes.items()
    }
