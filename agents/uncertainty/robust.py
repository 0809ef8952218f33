"""Adaptive robust operation by column-and-constraint generation: a period costs what its worst case does."""

from collections.abc import Iterator, Sequence

import numpy as np
from pyomo.core import quicksum

from ..model.site import ColumnsOf, Duals, Expression, Report, Site
from ..outcome import Cell
from ..program import Family, Floats, Piece
from .aftermath import schedules
from .copies import Network, add_premium
from .deviations import Deviating
from .moves import Moves
from .recourse import COST, TOLERANCE_MW, Recourse, add_ceilings
from .worst_search import CurvedSearch, LinearSearch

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

    def family(self, columns_of: ColumnsOf) -> Family:
        site, moves, copy = self._site, self._moves, self._deviating.copy
        test = self._test = Recourse(
            copy, columns_of, columns_of(schedules(site)), moves=self._deviating.made
        )
        search = (
            CurvedSearch(site, moves, test)
            if copy.separators
            else LinearSearch(site, copy, moves, test, columns_of)
        )

        def violated(values: Floats) -> list[Piece]:
            # No piece is handed out until every search has ended, since one may run out of time.
            cases = [search.worst(t, values) for t, _ in site.periods]
            return [test.piece(t, case) for t, case in enumerate(cases) if case is not None]

        return Family(violated, test.footprints())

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
