"""How plans are chosen: the lead's against tangents, and the feeders' against a ladder of prices."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..local import SEGMENT_ENDS
from ..program import Floats
from .clearing import Cleared, clear
from .desk import RELAXED
from .lead import Deal, Lead
from .master import Master
from .rounds import Request, question

_PROBED_PERIODS = 16
_RUNGS = 2.0 ** np.arange(-8, 1.5, 0.5)
"""How far a ladder reaches each way, as shares of the interface's size."""
_PASSES = 12


def introduce(lead: Lead, deal: Deal) -> None:
    """Ask those who have not yet answered this lead under their present plan."""
    requests = {}
    for name in lead.others:
        if len(lead.rounds.curve(name, deal.plans[name])) < 2:
            requests[name] = Request(
                deal.plans[name], [lead.firm(name, deal.targets), lead.at_prices(name, deal)]
            )
    if requests:
        replies = lead.rounds.ask("introduce", requests)
        lead.rounds.report(lead.misses(deal.targets, replies).mismatch_mw)


def probe(lead: Lead, deal: Deal) -> None:
    """Show how far each feeder can be pushed: by dear single periods, and by dear or cheap times."""
    boundary, highest = lead.boundary, lead.pricing.shortfall_per_mwh
    floor, requests = lead.typical_price(deal.prices) / 4, {}
    for name in lead.feeders:
        entries = boundary.entries(name)
        power, paid = boundary.is_power[entries], lead.paid_by(name, deal.prices)
        raised = boundary.signs(name) * np.maximum(np.abs(paid), floor)
        dearest = np.argsort(-np.abs(paid * deal.targets[entries]) * power, kind="stable")[
            : min(_PROBED_PERIODS, power.sum())
        ]
        probes = [np.where(power, raised * factor, paid) for factor in (0, 0.5, 2, 4, 16, 256)]
        for entry in dearest:
            probes += [
                np.where(np.arange(len(paid)) == entry, raised * factor, paid) for factor in (2, 4, 16, 256)
            ]
        questions = [question(deal.targets[entries], np.clip(prices, -highest, highest)) for prices in probes]
        requests[name] = Request(deal.plans[name], questions)
    if requests:
        lead.rounds.ask("probe", requests)
        lead.rounds.report(None)


def with_plans(deal: Deal, plans: Mapping[str, int]) -> Deal:
    return replace(deal, plans={**deal.plans, **plans})


def keep(lead: Lead, cleared: Cleared) -> None:
    if cleared.misses.none and lead.is_whole(cleared.deal):
        lead.agreed = cleared.deal


def choose_own_plan(lead: Lead, deal: Deal, gap: float) -> Cleared:
    """The lead's best plan, given the others'.

    Tangents flatter the others, so each plan chosen against them is cleared. That adds the tangents
    which price it rightly, until no untried plan looks better than the best.
    """
    desk = lead.rounds.desk
    introduce(lead, deal)
    chooser = Master(lead, deal.plans)
    clearer = Master(lead, deal.plans, lead.feeders) if lead.feeders else chooser
    rounds = 12 if RELAXED in (deal.plans[name] for name in lead.others) else 100
    best = clear(lead, clearer, deal, "clear", gap=gap, rounds=rounds)
    keep(lead, best)
    if not len(desk.problem.integers):
        return best
    probe(lead, best.deal)
    tried = {deal.plans[lead.me]}
    margin = gap * best.turnover
    leader = best if deal.plans[lead.me] != RELAXED else None
    while leader is None or lead.pricing.costs or not leader.misses.none:
        choice = chooser.choose(margin / 2, desk.plan(leader.deal.plans[lead.me]) if leader else None)
        number = desk.number(choice.values)
        if leader and (number in tried or choice.bound >= leader.cost - margin):
            return replace(leader, bound=choice.bound)
        tried.add(number)
        cutoff = leader.cost - margin if leader else np.inf
        start = with_plans((leader or best).deal, {lead.me: number})
        cleared = clear(lead, clearer, start, "own plan", gap=gap, rounds=rounds, cutoff=cutoff)
        if leader is None or cleared.cost < cutoff:
            leader, margin = cleared, gap * cleared.turnover
            keep(lead, leader)
    return leader


def ladder(lead: Lead, master: Master, name: str, deal: Deal) -> Floats:
    """The slopes of a feeder's penalty: what its exchange costs the rest of the grid, step by step.

    Each step takes the price at its far end. So the ladder never flatters a move, and a plan that
    looks better against it is better.
    """
    entries = lead.boundary.entries(name)
    step = lead.rounds.sizes[entries] * lead.boundary.is_power[entries]
    sides = []
    for way in (1, -1):
        prices = master.prices_without(name, deal.targets[entries] + way * np.multiply.outer(_RUNGS, step))
        slopes = np.maximum.accumulate(way * prices)
        costs = np.cumsum(slopes * np.diff(_RUNGS, prepend=0.0)[:, None], axis=0)
        at_ends = np.array([np.interp(SEGMENT_ENDS, [0, *_RUNGS], [0, *column]) for column in costs.T])
        sides.append(np.diff(at_ends, prepend=0.0) / np.diff(SEGMENT_ENDS, prepend=0.0))
    up, down = sides
    return np.stack([up, np.maximum(down, -up[:, :1])], axis=1).ravel()


def feeders_choose(lead: Lead, master: Master, deal: Deal) -> dict[str, int]:
    """Each feeder's best plan, were the others to keep theirs."""
    master.fix(lead.rounds.desk.plan(deal.plans[lead.me]))
    master.update()
    requests = {}
    for name in lead.feeders:
        entries = lead.boundary.entries(name)
        other = ~lead.boundary.is_power[entries]
        weights = other * lead.typical_price(deal.prices) / lead.rounds.sizes[entries]
        slopes = ladder(lead, master, name, deal)
        asked = question(
            deal.targets[entries], other * lead.paid_by(name, deal.prices), weights=weights, ladder=slopes
        )
        requests[name] = Request(
            deal.plans[name], [asked, lead.firm(name, deal.targets), lead.at_prices(name, deal)], "choose"
        )
    replies = lead.rounds.ask("feeder plans", requests)
    lead.rounds.report(None)
    return {name: reply.plan for name, reply in replies.items() if reply.plan != deal.plans[name]}


def choose_feeder_plans(lead: Lead, deal: Deal, gap: float) -> Cleared | None:
    """Let the feeders change their plans until none wants to. Returns nothing if none did."""
    if not lead.feeders:
        return None
    cleared, seen = None, [deal.plans]
    master = Master(lead, deal.plans, lead.feeders)
    for done in range(_PASSES):
        wishes = list(feeders_choose(lead, master, deal).items())
        # Two feeders may each build for the same need, so ever fewer may change at once.
        if RELAXED not in deal.plans.values():
            fresh = [wish for wish in wishes if with_plans(deal, dict([wish])).plans not in seen]
            wishes = fresh[: max(1, len(fresh) >> max(done, 1))]
        if not wishes:
            break
        deal = with_plans(deal, dict(wishes))
        seen.append(deal.plans)
        master = Master(lead, deal.plans, lead.feeders)
        cleared = clear(lead, master, deal, "clear", gap=gap, rounds=100)
        keep(lead, cleared)
        deal = cleared.deal
    return cleared
