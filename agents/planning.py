"""One operator's whole job: build its model, take part in the method, and read off its plan."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from pyomo.core import ConcreteModel

from ..cases.errors import InputError
from ..cases.grid import Grid
from ..cases.study import Study
from .coordination.declared import DeclaredPeers
from .coordination.methods import method_of
from .coordination.notes import FLOWS_ALONE, ignores_kirchhoff
from .coordination.ports import Ports
from .coordination.session import Ending, coordinate, settle_terms
from .coordination.voting import all_content
from .engines.choice import engine_of
from .local import LocalProblem
from .model.assembly import build_operator
from .model.compiled import Compiled
from .model.elasticity import PriceIteration
from .model.outline import outline
from .model.results import read_results
from .model.site import Duals, Site
from .outcome import Outcome
from .passes import Outcomes, at_consistent_prices
from .solver import Budget


def plan(study: Study, grid: Grid, ports: Ports) -> Outcome:
    method, engine = method_of(study.coordination), engine_of(grid)
    ports = replace(ports, peers=DeclaredPeers(ports.peers, method))
    if method.sends_costs and not grid.settings.share_costs:
        raise InputError(
            f"{grid.name}/operator.toml: share_costs = false forbids method {method.name!r}, "
            "which sends cost values"
        )
    boundary = settle_terms(study, grid.name, partial(outline, study, grid), ports)
    time_limit = study.coordination.time_limit or math.inf
    budget = Budget(lambda: time_limit - ports.memory.seconds(), ports.memory.remember, engine)
    iteration = PriceIteration(grid, boundary.horizon)

    def plan_once(rounds: int) -> tuple[Outcomes, bool]:
        model = ConcreteModel()
        site = build_operator(model, iteration.grid, boundary)
        site.budget = budget
        compiled = Compiled(model, [site])
        problem = LocalProblem(
            compiled.formulation(site), boundary.period_weights, boundary.cost_unit, budget
        )
        ending = coordinate(study, grid.name, problem, boundary, ports, grid.settings.share_costs, rounds)
        outcome, duals = _read_outcome(study, ending, site, compiled)
        if outcome.status != "converged" or duals is None:
            return {grid.name: outcome}, False
        return {grid.name: outcome}, all_content(study, grid.name, iteration.update(site, duals), ports.peers)

    return at_consistent_prices(plan_once)[grid.name]


def _read_outcome(
    study: Study, ending: Ending, site: Site, compiled: Compiled
) -> tuple[Outcome, Duals | None]:
    verdict = ending.verdict
    if ignores_kirchhoff(study):  # a gap would be measured from a cost that no real plan need have
        reason = f"{verdict.reason.removesuffix('.')}; {FLOWS_ALONE}."
        verdict = verdict.model_copy(update={"reason": reason, "bounded": False})
    if not verdict.settled or ending.desk.settled is None:
        return Outcome(verdict.status, verdict.reason, ending.rounds), None
    at_targets, at_prices, asked = ending.desk.settled
    duals = compiled.load(at_targets.solution.values, at_prices.solution.duals, at_prices.solution.pieces)
    results = read_results(site, duals)
    off_mw = np.abs(at_targets.exchange - asked.targets)[asked.firmness > 0]
    outcome = Outcome(
        verdict.status,
        verdict.reason,
        ending.rounds,
        cost=results.cost,
        bound_share=ending.desk.bound_share() if verdict.bounded else None,
        mismatch_mw=float(off_mw.max(initial=0.0)),
        built=results.built,
        tables=results.tables,
    )
    return outcome, duals
