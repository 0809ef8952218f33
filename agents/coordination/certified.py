"""`certified`: finds the pooled optimum, and proves how close it is.

Every cut lies under an operator's true cost, so the dual bound of the lead's MILP bounds the total.
Peers disclose their build decisions, unnamed, at once. Feeders do so only if a gap remains without.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...protocol.planning import Handover, Standing, Verdict
from .cascade import cascade, opening_deal
from .clearing import Cleared
from .desk import RELAXED
from .ending import finish, first_shortfall_price, raise_shortfall_price
from .ladders import choose_by_ladder
from .lead import Deal, Lead
from .master import Master
from .probes import probe
from .rounds import Request
from .routes import first_lead
from .search import choose_own_plan, search

_GAP = 1e-4
_SWEEPS = 12
_PATIENCE = 15
"""The search over feeders' decisions ends when this many plans have not closed a fifth of the gap."""


def lead_certified(lead: Lead, _: Standing | None) -> Verdict | Handover:
    if lead.peers and lead.me == first_lead(lead.study, lead.group):
        counts = lead.rounds.disclosures([lead.me, *lead.peers], count_only=True)
        if (busiest := max(counts, key=lambda name: counts[name].count)) != lead.me:
            return lead.hand_over(busiest, None)
    gap = lead.gap_asked(_GAP)
    lead.rounds.shortfall_price = first_shortfall_price(lead)
    deal = opening_deal(lead)
    if lead.feeders:
        deal = cascade(lead, deal, "relaxed", _SWEEPS)
    _disclose(lead, lead.peers)
    while True:
        best = _prove(lead, deal, gap)
        reason = (
            "The gap asked for is proven" if _closed(lead, best, gap) else "The bound can rise no further"
        )
        if verdict := finish(lead, best.deal, reason):
            return verdict
        raise_shortfall_price(lead, best.deal)


def _disclose(lead: Lead, names: Sequence[str]) -> list[str]:
    asked = [name for name in names if name not in lead.fixed and name not in lead.rounds.book.decisions]
    found = {name: d for name, d in lead.rounds.disclosures(asked, count_only=False).items() if d.count}
    lead.rounds.book.decisions |= found
    return list(found)


def _prove(lead: Lead, relaxed: Deal, gap: float) -> Cleared:
    guide = choose_own_plan(lead, relaxed, gap, lambda _, bound: lead.prove(bound))
    undecided = [name for name in lead.others if guide.deal.plans[name] == RELAXED]
    if not (best := choose_by_ladder(lead, guide.deal, undecided, gap / 4)):
        return guide
    if not _closed(lead, best, gap):
        # Each whole plan costs at least this much at these prices, which the relaxed cuts cannot show.
        requests = {
            name: Request(
                best.deal.plans[name],
                [lead.at_prices(name, deal) for deal in (guide.deal, best.deal)],
                "bound",
            )
            for name in undecided
        }
        lead.rounds.ask("bound", requests)
        lead.rounds.report(None)
        lead.prove(Master(lead, relaxed.plans).choose(gap * best.turnover / 4, guide.deal.plans)[1])
    if _closed(lead, best, gap) or not (opened := _disclose(lead, undecided)):
        return best
    probe(lead, guide.deal, opened)
    requests = {name: Request(best.deal.plans[name], [lead.firm(name, best.deal.targets)]) for name in opened}
    deal = best.deal.with_plans(
        {name: reply.plan for name, reply in lead.rounds.ask("bound", requests).items()}
    )
    lead.rounds.report(None)
    probe(lead, deal, opened)
    gaps: list[float] = []
    rest_relaxed = any(name not in opened for name in undecided)

    def watch(leader: Cleared | None, bound: float) -> bool:
        lead.prove(bound)
        gaps.append((leader or best).cost - bound)
        return not rest_relaxed and (len(gaps) <= _PATIENCE or gaps[-1] < 0.8 * gaps[-1 - _PATIENCE])

    return search(lead, Master(lead, relaxed.plans), replace(best, deal=deal), gap, watch)


def _closed(lead: Lead, best: Cleared, gap: float) -> bool:
    return lead.bound is not None and best.cost - lead.bound <= gap * best.turnover
