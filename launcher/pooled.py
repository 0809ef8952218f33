"""The baselines that pool every operator's data in one process."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList

from ..agents.boundary import Boundary
from ..agents.engines.choice import pooled_engine
from ..agents.model.assembly import build_operator
from ..agents.model.compiled import Compiled
from ..agents.model.elasticity import PriceIteration
from ..agents.model.outline import outline
from ..agents.model.results import read_results
from ..agents.model.site import Duals
from ..agents.outcome import Outcome
from ..agents.passes import Outcomes, at_consistent_prices
from ..agents.program import Program
from ..agents.solver import Solver
from ..agents.solving import Budget, Choice, Infeasible, OutOfTime
from ..agents.terms import agree_terms
from ..agents.uncertainty.assembly import refuse_copies
from ..cases.grid import Grid
from ..cases.horizon import Horizon
from ..cases.study import Study

CENTRAL_GAP = 1e-6
"""Tight by default, since other methods are measured against this one."""


class Pool:
    """The agents' own blocks, joined by an equality for each boundary value."""

    def __init__(self, study: Study, grids: Sequence[Grid], started: float | None = None) -> None:
        self.study = study
        deadline = (started or time.monotonic()) + (study.coordination.time_limit or math.inf)
        engine = pooled_engine(study.coordination, grids)
        self.budget = Budget(seconds_left=lambda: deadline - time.monotonic(), engine=engine)
        terms = agree_terms(study, lambda reach: {grid.name: outline(study, grid, reach) for grid in grids})
        self.boundary = Boundary(study, terms)
        model = self.model = ConcreteModel()  # its blocks hold it only weakly
        model.operators = Block(range(len(grids)))
        self.sites = [build_operator(model.operators[i], grid, self.boundary) for i, grid in enumerate(grids)]
        model.agreement = ConstraintList()
        first_side: dict[int, object] = {}
        for site in self.sites:
            site.budget = self.budget
            for entry, side in zip(
                self.boundary.entries(site.grid.name), site.block.exchange.values(), strict=True
            ):
                if first_side.setdefault(entry, side) is not side:
                    model.agreement.add(first_side[entry] == side)
        self.compiled = Compiled(model, self.sites)
        self.integers = np.flatnonzero(self.compiled.program.integer)
        self.duals: Duals | None = None
        """Of the plan last read out."""

    def solver(self, program: Program | None = None) -> Solver:
        return Solver(program or self.compiled.program, self.boundary.cost_unit, self.budget, self.integers)

    def everyone(self, outcome: Outcome) -> dict[str, Outcome]:
        return {site.grid.name: outcome for site in self.sites}

    def outcomes(self, solver: Solver, plan: Choice, ending: Outcome) -> dict[str, Outcome]:
        """Costs and prices from the LP with the plan fixed."""
        solver.set_bounds(self.integers, plan.values, plan.values)
        solution = solver.solve()
        duals = self.duals = self.compiled.load(solution.values, solution.duals, solution.pieces)
        slack = max(solution.objective - plan.bound, 0.0) / len(self.sites)
        outcomes = {}
        for site in self.sites:
            results = read_results(site, duals)
            outcomes[site.grid.name] = replace(
                ending,
                cost=results.cost,
                bound_share=results.model_cost - slack if math.isfinite(slack) else None,
                mismatch_mw=0.0,
                built=results.built,
                tables=results.tables,
            )
        return outcomes

    def why_infeasible(self) -> str:
        """Frees the balances, and names the worst one in the plan that fails them least."""
        program = self.compiled.program
        solver = self.solver(replace(program, cost=np.zeros_like(program.cost), constant=0.0))
        for site in self.sites:
            columns = self.compiled.columns_of(site.block.shortfall.values())
            solver.set_bounds(columns, 0, np.inf)
            # Of equal shortfalls, prefer one at a bus with load.
            loaded = {f"at bus {load.bus!r}" for load in site.grid.loads}
            costs = [1 if label[label.find("at bus") :] in loaded else 1.01 for label, _, _ in site.slacks]
            solver.set_costs(columns, np.array(costs) * self.boundary.cost_unit)
        try:
            plan = solver.choose(self.integers, gap=0.01)
            solver.set_bounds(self.integers, plan.values, plan.values)
            solution = solver.solve()
        except (Infeasible, OutOfTime):
            return "No plan meets every operator's limits."
        self.compiled.load(solution.values, solution.duals)
        site, (label, t, failed) = max(
            ((site, slack) for site in self.sites for slack in site.slacks),
            key=lambda found: found[1][2].value,
        )
        if cause := site.causes.get(id(failed)):
            label = cause()
        names = ", ".join(repr(i.name) for i in self.study.interfaces_of(site.grid.name))
        where = f" (interface {names})" if names else ""
        unit = "Mvar" if "reactive" in label else "MW"
        return (
            f"No plan serves the load: operator {site.grid.name!r}{where} cannot {label} "
            f"in {self.boundary.when(t)}, by {failed.value:.4g} {unit}."
        )


def central(study: Study, grids: Sequence[Grid]) -> dict[str, Outcome]:
    """The whole study as one MILP."""
    return _pooled(
        study, grids, lambda pool: solve_whole(pool, "The pooled model was solved to the gap asked for.")
    )


def _pooled(study: Study, grids: Sequence[Grid], solve: Callable[[Pool], Outcomes]) -> Outcomes:
    iterations, started = [PriceIteration(grid, Horizon.of(study)) for grid in grids], time.monotonic()

    def plan_once(rounds: int) -> tuple[Outcomes, bool]:
        pool = Pool(study, [iteration.grid for iteration in iterations], started)
        outcomes = {name: replace(o, rounds=rounds + o.rounds) for name, o in solve(pool).items()}
        if pool.duals is None:
            return outcomes, True
        content = [it.update(site, pool.duals) for it, site in zip(iterations, pool.sites, strict=True)]
        return outcomes, all(content)

    return at_consistent_prices(plan_once)


def solve_whole(pool: Pool, reason: str) -> dict[str, Outcome]:
    gap = CENTRAL_GAP if pool.study.coordination.gap is None else pool.study.coordination.gap
    solver = pool.solver()
    try:
        plan = solver.choose(pool.integers, gap=gap)
    except Infeasible:
        return pool.everyone(Outcome("infeasible", pool.why_infeasible()))
    except OutOfTime:
        return pool.everyone(Outcome("limit", "The time limit passed before the pooled model had a plan."))
    if pool.budget.seconds_left() <= 0 and plan.objective - plan.bound > gap * abs(plan.objective):
        ending = Outcome("limit", "The time limit passed; this is the pooled model's best plan so far.")
    else:
        ending = Outcome("converged", reason)
    try:
        return pool.outcomes(solver, plan, ending)
    except OutOfTime:
        return pool.everyone(
            Outcome("limit", "The time limit passed before the plan's worst case was known.")
        )


def single_level(study: Study, grids: Sequence[Grid]) -> dict[str, Outcome]:
    from .single_level import solve_single_level  # it builds on this module

    refuse_copies(grids, "single-level")
    return _pooled(study, grids, solve_single_level)


POOLED: dict[str, Callable[[Study, Sequence[Grid]], dict[str, Outcome]]] = {
    "central": central,
    "single-level": single_level,
}
