"""The result tables of a meshed grid's losses and tap changers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pyomo.core import value

from ..outcome import Cell
from .branches import PERCENT, State
from .site import Report, Site

_TIGHT_MVA, _TIGHT_SHARE = 1e-4, 1e-3
"""A loss counts as true while it exceeds the flow's by less than this much, or this share."""


def report_lines(site: Site, states: list[State]) -> None:
    by_period: dict[int, list[State]] = defaultdict(list)
    for state in states:
        by_period[state.t].append(state)

    def in_service(t: int) -> Iterator[State]:
        return (state for state in by_period[t] if value(state.status) > 0.5)

    def losses(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for state in in_service(t):
            branch, (loss, excess) = state.branch, _loss_mva(state)
            parts = loss * branch.r / branch.z, loss * branch.x / branch.z
            yield branch.line.name, *parts, excess, "true" if _tight(loss, excess) else "false"

    def notes(t: int, _: object) -> Iterator[Sequence[Cell]]:
        found = {state.branch.line.name: _loss_mva(state) for state in in_service(t)}
        if loose := {name: excess for name, (loss, excess) in found.items() if not _tight(loss, excess)}:
            yield (
                f"Losses are overstated by {sum(loose.values()):.3g} MVA on {len(loose)} of the lines, "
                f"most of all on {max(loose, key=loose.__getitem__)!r}, so this is no AC power flow. "
                "Raise reactive_loss_cost_per_mvarh.",
            )

    def taps(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for state in in_service(t):
            if state.branch.tap_moves:
                line, behind = state.branch.line, value(state.of(state.branch.forms.v2_from))
                before = value(site.block.v2[line.from_bus, t]) / PERCENT
                yield line.name, "line", math.sqrt(before / behind) if behind > 0 else None

    site.reports.append(Report("losses", ("line", "loss_mw", "loss_mvar", "excess_mva", "tight"), losses))
    site.reports.append(Report("notes", ("note",), notes))
    site.reports.append(Report("taps", ("name", "kind", "tap"), taps))


def _loss_mva(state: State) -> tuple[float, float]:
    """The line's loss, and the part of it that its flow does not explain."""
    forms = state.branch.forms
    p, q, v2 = (value(state.of(form)) for form in (forms.sent_mw, forms.series_mvar, forms.v2_from))
    loss = value(state.of(forms.loss_of_mw + forms.loss_of_mvar))
    return loss, max(loss - state.branch.z * (p * p + q * q) / v2, 0.0) if v2 > 0 else loss


def _tight(loss_mva: float, excess_mva: float) -> bool:
    return excess_mva <= max(_TIGHT_MVA, _TIGHT_SHARE * loss_mva)
