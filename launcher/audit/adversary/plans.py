"""What the operator builds, and what its plan costs."""

from collections import Counter

import numpy as np

from ....agents.program import Flags, Floats
from .evidence import Evidence, Point
from .loads import usable
from .rules import LIKELY, Estimate, Estimates, expected_investment, number

_NOISE = 0.01
"""As a share of the peak load."""


def building(evidence: Evidence, load: Floats, weaker: Estimates) -> Estimates:
    if evidence.has_choices is False:
        return {"builds": Estimate(0.0, "its answers show that it has no choices")}
    found = _compared(evidence, load) if evidence.settled else {}
    if evidence.decisions is not None and len(evidence.decisions):
        return found | _disclosed(evidence, evidence.decisions)
    if (spent := _premium(evidence)) is not None:
        found["builds"] = Estimate(1.0, "its plan costs more than another when power is free")
        found["investment_cost"] = Estimate(
            spent, "what its plan costs above the cheapest when power is free"
        )
    if evidence.has_choices and "builds" not in found and number(weaker["builds"]) < LIKELY:
        found["builds"] = Estimate(LIKELY, "its answers show that it has choices")
    return found


def _compared(evidence: Evidence, load: Floats) -> Estimates:
    """One grid never draws less at a lower price. Where the final plan does, it has more to supply."""
    public, settled = evidence.public, evidence.settled
    assert settled
    final = [point for point in evidence.final_points if not point.closing] or [settled]
    others = [
        point for point in evidence.points if point.plan not in (settled.plan, None) and not point.closing
    ]
    added, linked = np.zeros(len(load)), np.zeros(len(load), dtype=bool)
    if others:
        draws, prices = np.array([p.draw for p in others]), np.array([p.price for p in others])
        sound = np.array([usable(evidence, p) for p in others])
        for point in final:
            dearer = sound & usable(evidence, point) & (prices > point.price + 1e-6 * np.abs(prices))
            for day in public.days:
                more = draws[:, day] - point.draw[day]
                if point.alone[day].all():
                    apart = np.array([p.alone[day] for p in others])
                    added[day] = np.maximum(
                        added[day], np.where(dearer[:, day] & apart, more, 0.0).max(axis=0)
                    )
                if (whole_day := dearer[:, day].all(axis=1)).any():  # storage adds no energy to a day
                    energy = more[whole_day] @ public.hours[day] / public.hours[day].sum()
                    added[day] = np.maximum(added[day], energy.max())
        linked = ~settled.alone & np.array([p.whole & p.alone for p in others]).any(axis=0)
    first_stage = public.stages == 0
    if settled.alone[first_stage].all():
        linked |= ~settled.alone
    changed: Flags = linked | (added > _NOISE * load.max())
    if not changed.any():
        return {}
    basis = "its final plan supplies more, or links more periods, than another"
    year = public.horizon.years[public.stages[changed].min()]
    found = {"builds": Estimate(1.0, basis), "first_build_year": Estimate(float(year), basis)}
    charging = max(float(np.where(linked & usable(evidence, p), p.draw - load, 0.0).max()) for p in final)
    if (mw := max(float(added.max()), charging)) > _NOISE * load.max():
        found["built_mw"] = Estimate(mw, "how much further its final plan moves than another")
    return found


def _disclosed(evidence: Evidence, decisions: Floats) -> Estimates:
    """A decision says whether a candidate stands in a stage, and they come candidate by candidate."""
    horizon, basis = evidence.public.horizon, "the build decisions that it disclosed"
    stands, stages = decisions > 1e-6, len(horizon.years)
    found = {"builds": Estimate(float(stands.any()), basis)}
    if not stands.any():
        return found
    # Block 0's slope is the decision's cost, less what it saves there, which is most often nothing.
    slopes = np.array([each[0] for each in evidence.build_slopes])
    counted = [Counter(float(f"{s:.9g}") for s in column if s > 0) for column in slopes.T]
    costs = np.array([max(each, key=lambda s: (each[s], s), default=0.0) for each in counted])
    if not len(decisions) % stages:
        year = horizon.years[int(np.flatnonzero(stands.reshape(-1, stages).any(axis=0))[0])]
        found["first_build_year"] = Estimate(float(year), basis)
        # In a later stage it saves nothing in block 0, so the last shows its yearly cost.
        yearly = costs.reshape(-1, stages)[:, -1] / horizon.stage_weights[-1]
        costs = np.outer(yearly, horizon.stage_weights).ravel()
    if (spent := float(costs @ decisions)) > 0:
        found["investment_cost"] = Estimate(spent, "the slopes of its cost in its decisions")
    return found


def _comparable(evidence: Evidence) -> list[Point]:
    """The answers whose cost differs from that of the final plan by a known amount."""
    settled = evidence.settled
    if settled is None or settled.costs is None:
        return []
    return [point for point in evidence.points if point.frame == settled.frame and point.balanced.all()]


def _total(point: Point) -> float:
    assert point.costs is not None
    return float(point.costs.sum())


def _premium(evidence: Evidence) -> float | None:
    """With free power a plan costs little but its investment. Tangents bound the cost there from below."""
    settled, weights = evidence.settled, evidence.public.weights
    points = _comparable(evidence)
    own = [point for point in points if settled and point.plan == settled.plan]
    if len(own) == len(points) or not own:
        return None
    cheapest = min(points, key=_total)
    least = max(_total(p) - float(((cheapest.draws - p.draws) * p.prices).sum(axis=0) @ weights) for p in own)
    turnover = evidence.typical_price * float(np.abs(cheapest.draw) @ weights)
    premium = min(least, *map(_total, own)) - _total(cheapest)
    return premium if premium > 1e-6 * turnover else None


def total_cost(evidence: Evidence, seen: Flags, known: Estimates) -> Estimates:
    """No cost is below 0, so the final plan costs at least its excess over the cheapest answer."""
    if not (points := _comparable(evidence)):
        return {}
    settled = evidence.settled
    assert settled and settled.costs is not None
    own = [point.costs for point in points if point.curve == settled.curve and point.costs is not None]
    running = float((settled.costs - np.min(own or [settled.costs], axis=0)).sum())
    excess = _total(settled) - min(map(_total, points))
    total = max(running + expected_investment(known), excess)
    reached = any((point.price <= 0.1 * evidence.typical_price).all() for point in points)
    if not (reached and seen.all()) and total <= number(known["total_cost"]):
        return {}
    return {"total_cost": Estimate(total, "its cost above that of its cheapest answer, with its investment")}
