"""The lead's own problem, joined to what it has learnt of everyone else."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ..program import Floats, Indices, Rows
from ..solver import Choice, Solver
from .curves import Tangent
from .lead import Lead


class Cuts:
    """Stands for an operator by the tangents of its curve, and so never overstates its cost."""

    def __init__(self, solver: Solver, copy: Indices, curve: list[Tangent], unit: float) -> None:
        self._solver, self._copy, self._curve, self._unit = solver, copy, curve, unit
        self._heights = solver.add_columns(np.full(len(curve[0].heights), unit), -np.inf, np.inf)
        self._members = [np.flatnonzero(curve[0].block == b) for b in range(len(self._heights))]
        self._taken, self._seen = 0, set[tuple[int, bytes]]()

    def update(self) -> int:
        rows = []
        for tangent in self._curve[self._taken :]:
            slopes = tangent.slopes / self._unit
            intercepts = tangent.heights / self._unit - tangent.by_block(slopes * tangent.exchange)
            for block, members in enumerate(self._members):
                key = block, (np.round(slopes[members], 7) + 0.0).tobytes()
                if key not in self._seen:
                    self._seen.add(key)
                    columns = np.append(self._copy[members], self._heights[block])
                    rows.append((columns, np.append(-slopes[members], 1.0), intercepts[block], np.inf))
        self._taken = len(self._curve)
        self._solver.add_rows(Rows.of(rows))
        return len(rows)


class Hull:
    """Stands for an operator by mixtures of its responses. It can keep to any of them, at no more cost."""

    def __init__(self, solver: Solver, copy: Indices, curve: list[Tangent]) -> None:
        self._solver, self._curve = solver, curve
        count = len(curve[0].heights)
        self._mixed = solver.add_rows(Rows.even(copy[:, None], -1, 0, 0))
        self.wholes = solver.add_rows(Rows.even(np.empty((count, 0)), 0, 1, 1))
        self._members = [np.flatnonzero(curve[0].block == b) for b in range(count)]
        self._taken, self._seen = 0, set[tuple[int, bytes]]()

    def update(self) -> int:
        costs, columns = [], []
        for tangent in self._curve[self._taken :]:
            for block, members in enumerate(self._members):
                key = block, (np.round(tangent.exchange[members], 7) + 0.0).tobytes()
                if key not in self._seen:
                    self._seen.add(key)
                    rows = np.append(self._mixed[members], self.wholes[block])
                    columns.append((rows, np.append(tangent.exchange[members], 1.0), 0.0, np.inf))
                    costs.append(tangent.heights[block])
        self._taken = len(self._curve)
        self._solver.add_filled_columns(np.array(costs), Rows.of(columns))
        return len(columns)


@dataclass(frozen=True)
class Proposal:
    targets: Floats
    prices: Floats
    objective: float
    own_cost: float
    own_shortfall: Floats
    floors: Mapping[str, Floats]
    """For each mixed operator and block: a response lowers the objective if it costs less, payments included."""


class Master:
    """Each other operator has a copy of its boundary values, which may miss the targets at a price."""

    def __init__(self, lead: Lead, plans: Mapping[str, int], mixed: Collection[str] = ()) -> None:
        self._lead, boundary = lead, lead.boundary
        self._problem = problem = lead.rounds.desk.problem
        self._program = problem.priced(lead.pricing)
        self._solver = solver = problem.solver(self._program)
        self._targets = np.full(len(boundary), -1)
        self._targets[boundary.entries(lead.me)] = problem.formulation.exchange
        foreign = self._targets < 0
        self._targets[foreign] = solver.add_columns(
            np.zeros(foreign.sum()), boundary.lower[foreign], boundary.upper[foreign]
        )
        self._links: dict[str, Indices] = {}
        self._stand_ins: dict[str, Cuts | Hull] = {}
        for name in lead.others:
            entries, curve = boundary.entries(name), lead.rounds.curve(name, plans[name])
            copy = solver.add_columns(
                np.zeros(len(entries)), boundary.lower[entries], boundary.upper[entries]
            )
            miss_costs = lead.pricing.shortfall_per_mwh * boundary.weight[entries]
            missed = solver.add_columns(np.column_stack([miss_costs, miss_costs]), 0, np.inf)
            link = Rows.even(np.column_stack([self._targets[entries], copy, missed]), [1, -1, 1, -1], 0, 0)
            self._links[name] = solver.add_rows(link)
            self._stand_ins[name] = (
                Hull(solver, copy, curve) if name in mixed else Cuts(solver, copy, curve, boundary.cost_unit)
            )

    def update(self) -> bool:
        """Take in the latest answers. Says whether they held anything new."""
        return sum(stand_in.update() for stand_in in self._stand_ins.values()) > 0

    def fix(self, plan: Floats | None) -> None:
        integers = self._problem.integers
        free = self._program.lower[integers], self._program.upper[integers]
        self._solver.set_bounds(integers, *(free if plan is None else (plan, plan)))

    def choose(self, absolute_gap: float, start: Floats | None) -> Choice:
        """The lead's own best plan."""
        self.update()
        self.fix(None)
        return self._solver.choose(self._problem.integers, absolute_gap=absolute_gap, start=start)

    def propose(self) -> Proposal:
        boundary, solution = self._lead.boundary, self._solver.solve()
        prices, quotes = np.zeros(len(boundary)), np.zeros(len(boundary))
        for name, link in self._links.items():
            entries = boundary.entries(name)
            prices[entries] += boundary.signs(name) * solution.duals[link] / boundary.weight[entries]
            quotes[entries] += 1
        own = solution.values[: len(self._program.cost)]
        return Proposal(
            targets=np.clip(solution.values[self._targets], boundary.lower, boundary.upper),
            prices=prices / quotes,
            objective=solution.objective,
            own_cost=float(self._program.cost @ own + self._program.constant),
            own_shortfall=self._problem.shortfall(own),
            floors={n: solution.duals[s.wholes] for n, s in self._stand_ins.items() if isinstance(s, Hull)},
        )

    def prices_without(self, name: str, exchanges: Floats) -> Floats:
        """What one more unit costs everyone else, per MWh, at each of these exchanges with one operator.

        Only active power is held; a value that is not gets no price.
        """
        boundary, solver, entries = self._lead.boundary, self._solver, self._lead.boundary.entries(name)
        held = boundary.is_power[entries]
        columns, lower, upper = self._targets[entries], boundary.lower[entries], boundary.upper[entries]
        solver.set_row_bounds(self._links[name], -np.inf, np.inf)
        prices = np.zeros_like(exchanges)
        for index, exchange in enumerate(np.clip(exchanges, lower, upper)):
            solver.set_bounds(columns, exchange, exchange)
            prices[index] = held * solver.solve().reduced_costs[columns] / boundary.weight[entries]
        solver.set_bounds(columns, lower, upper)
        solver.set_row_bounds(self._links[name], 0, 0)
        return prices
