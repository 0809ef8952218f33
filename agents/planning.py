"""One operator's whole job: build its model, take part in the method, and read off its plan."""

import math
from dataclasses import replace

import numpy as np

from ..cases.errors import InputError
from ..cases.grid import Grid
from ..cases.study import Study
from .coordination.declared import DeclaredPeers
from .coordination.methods import method_of
from .coordination.notes import FLOWS_ALONE, ignores_kirchhoff
from .coordination.ports import Ports
from .coordination.session import Ending, coordinate, settle_terms
from .coordination.voting import all_content
from .defences.cap import CappedPeers
from .defences.faces import Faces, noise_for, outline_of
from .engines.choice import engine_of
from .model.elasticity import PriceIteration
from .model.results import read_results
from .model.site import Duals
from .outcome import Outcome
from .passes import Outcomes, at_consistent_prices
from .solving import Budget


def plan(study: Study, grid: Grid, ports: Ports) -> Outcome:
    method, engine = method_of(study.coordination), engine_of(grid)
    ports = replace(ports, peers=DeclaredPeers(ports.peers, method))
    if max_rounds := grid.settings.privacy.max_rounds:
        ports = replace(ports, peers=CappedPeers(ports.peers, grid.name, max_rounds))
    if method.sends_costs and not grid.settings.share_costs:
        raise InputError(
            f"{grid.name}/operator.toml: share_costs = false forbids method {method.name!r}, "
            "which sends cost values"
        )
    noise = noise_for(grid, ports.memory)
    boundary = settle_terms(study, grid.name, lambda reach: outline_of(study, grid, noise, reach), ports)
    time_limit = study.coordination.time_limit or math.inf
    budget = Budget(lambda: time_limit - ports.memory.seconds(), ports.memory.remember, engine)
    iteration = PriceIteration(grid, boundary.horizon)

    def plan_once(rounds: int) -> tuple[Outcomes, bool]:
        faces = Faces(study, iteration.grid, noise, boundary, budget)
        ending = coordinate(study, grid.name, faces, boundary, ports, grid.settings.share_costs, rounds)
        outcome, duals = _read_outcome(study, ending, faces)
        if outcome.status != "converged" or duals is None:
            return {grid.name: outcome}, False
        content = iteration.update(faces.true.site, duals)
        return {grid.name: outcome}, all_content(study, grid.name, content, ports.peers)

    return at_consistent_prices(plan_once)[grid.name]


def _read_outcome(study: Study, ending: Ending, faces: Faces) -> tuple[Outcome, Duals | None]:
    verdict = ending.verdict
    if ignores_kirchhoff(study):  # a gap would be measured from a cost that no real plan need have
        reason = f"{verdict.reason.removesuffix('.')}; {FLOWS_ALONE}."
        verdict = verdict.model_copy(update={"reason": reason, "bounded": False})
    if not verdict.settled or ending.desk.settled is None:
        return Outcome(verdict.status, verdict.reason, ending.rounds), None
    at_targets, at_prices = faces.truly(ending.desk.settled)
    solutions = at_targets.solution.values, at_prices.solution.duals, at_prices.solution.pieces
    duals = faces.true.compiled.load(*solutions)
    results = read_results(faces.true.site, duals)
    asked = ending.desk.settled.asked.questions[0]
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
