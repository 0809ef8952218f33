"""Adaptive robust operation by column-and-constraint generation: a period costs what its worst case does."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from pyomo.core import quicksum

from ...cases.errors import InputError
from ..model.site import ColumnsOf, Duals, Expression, Report, Site
from ..outcome import Cell
from ..program import Family, Floats, Piece
from .adversary import Adversary
from .aftermath import schedules
from .copies import Network, add_premium
from .deviations import Deviating, Moves
from .recourse import COST, TOLERANCE_MW, Case, Recourse, add_ceilings

_MOST_LISTED = 500
_WORST_SHARE = 1 - 1e-6


def add_worst_cases(site: Site, network: Network) -> None:
    if (moves := Moves(site)).all:
        cases = _WorstCases(site, network, moves)
        site.families.append(cases.family)
        columns = "outages", "deviations", "extra_cost_per_h", "worst"
        site.reports.append(Report("worst_cases", columns, cases.found))


def _recourse_cost(site: Site, t: int) -> Expression:
    """Per hour, the costs that follow the case."""
    shed, price = site.block.shed_mw, site.grid.settings.value_of_lost_load
    lost = (price * shed[load.name, t] for load in site.grid.loads if (load.name, t) in shed)
    return quicksum(lost) + quicksum(
        x for kind, x in site.charged[t] if kind in ("generation", "curtailment")
    )


class _WorstCases:
    def __init__(self, site: Site, network: Network, moves: Moves) -> None:
        self._site, self._moves = site, moves
        self._unit = site.boundary.terms.price_per_mwh / 100  # keeps the rows near MW in any currency
        self._premium = site.variable("worst_case_premium", ["worst"], lower=0)
        self._deviating = Deviating(site, network, moves)
        copy, dearer = self._deviating.copy, []
        for t, period in site.periods:
            premium = self._premium["worst", t]
            add_premium(site, "worst case", period.stage, period.weight * self._unit * premium)
            dearer.append((_recourse_cost(copy, t) - _recourse_cost(site, t)) / self._unit - premium)
        add_ceilings(copy, [site.slack("withstand its worst case", t) for t, _ in site.periods], dearer)
        # Curves are cut on demand, and so have no dual that is known in advance.
        self._listed = list(islice(moves.cases(), _MOST_LISTED + 1)) if copy.separators else []
        if len(self._listed) > _MOST_LISTED:
            raise InputError(
                f"{site.grid.name}/operator.toml: with quadratic costs, socp or AC physics every case is "
                f"tried in turn, and these budgets allow more than {_MOST_LISTED}; lower them, or use "
                "cost_curve with dc or lindistflow"
            )
        self._asked: tuple[Floats, list[tuple[list[Case], Floats]]] | None = None

    def family(self, columns_of: ColumnsOf) -> Family:
        site, deviating = self._site, self._deviating
        test = self._test = Recourse(
            deviating.copy, columns_of, columns_of(schedules(site)), moves=deviating.made
        )
        self._adversaries = [] if self._listed else [Adversary(test, self._moves, t) for t, _ in site.periods]
        return Family(self._violated, test.footprints())

    def _violated(self, values: Floats) -> list[Piece]:
        """In each period, the case that is broken most."""
        test, periods = self._test, range(len(self._site.periods))
        given = test.within_bounds(values[test.in_base])
        if self._asked is None or not np.array_equal(given, self._asked[0]):
            trials = [[case for _ in periods] for case in self._listed]
            trials = trials or [[adversary.worst(given) for adversary in self._adversaries]]
            self._asked = given, [(cases, test.excess(given, given, cases).sum(axis=0)) for cases in trials]
        pieces = []
        for t in periods:
            broken = [(mw[t], cases[t]) for cases, mw in self._asked[1] if mw[t] > TOLERANCE_MW]
            if new := [(mw, case) for mw, case in broken if test.has_news(t, case)]:
                pieces.append(test.piece(t, max(new)[1]))
        return pieces

    def found(self, t: int, _: Duals) -> Iterator[Sequence[Cell]]:
        """Every case that had to be planned for, the dearest first."""
        test, periods = self._test, len(self._site.periods)
        given = np.where(test.among(list(self._premium.values())), 0.0, test.solved())
        extra = {
            case: self._unit * float(test.excess(given, given, [case] * periods)[COST, t])
            for case in test.cases(t)
        }
        for case in sorted(extra, key=lambda case: -extra[case]):
            made = [self._moves.all[move] for move in case]
            is_worst = extra[case] >= max(_WORST_SHARE * max(extra.values()), self._unit * TOLERANCE_MW)
            yield (
                " ".join(move.asset for move in made if move.kind == "outage"),
                " ".join(f"{move.asset}:{move.size:+g}" for move in made if move.kind != "outage"),
                extra[case],
                "true" if is_worst else "false",
            )
