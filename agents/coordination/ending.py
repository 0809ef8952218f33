"""How a method ends: on one exchange that everyone can keep to, or with the reason why there is none."""

from dataclasses import replace

import numpy as np

from ...protocol.planning import Verdict
from .clearing import Cleared, clear
from .desk import RELAXED
from .lead import Deal, Lead
from .master import Master
from .probes import introduce
from .rounds import Stop
from .search import choose_own_plan

_FINAL_GAP = 1e-6
_FINAL_MOVEMENT_MW = 1e-3
_PRICE_STEP = 30.0
_PRICE_STEPS = 2


def first_shortfall_price(lead: Lead) -> float:
    return 3 * lead.boundary.terms.price_per_mwh


def finish(lead: Lead, deal: Deal, reason: str) -> Verdict | None:
    """Clear the deal's plans tightly and settle them. Returns nothing if someone still misses."""
    return conclude(lead, polish(lead, deal), reason)


def polish(lead: Lead, deal: Deal, master: Master | None = None) -> Cleared:
    introduce(lead, deal)
    master = master or Master(lead, deal.plans, lead.feeders)
    cleared = clear(lead, master, deal, "polish", gap=_FINAL_GAP, movement_mw=_FINAL_MOVEMENT_MW)
    lead.keep(cleared.deal, cleared.cost, cleared.turnover, cleared.misses)
    return replace(cleared, polished=True)


def conclude(lead: Lead, cleared: Cleared, reason: str) -> Verdict | None:
    """The same for a deal that may be polished already."""
    cleared = cleared if cleared.polished else polish(lead, cleared.deal)
    if cleared.misses.none and lead.settle(cleared.deal).none:
        return lead.conclude("converged", f"{reason}, and all agree on the exchange.", settled=True)
    return None


def raise_shortfall_price(lead: Lead, deal: Deal) -> None:
    """Someone would rather miss than pay. Either no plan serves the load, or missing is too cheap."""
    price = lead.pricing.shortfall_per_mwh
    if price == first_shortfall_price(lead) and not lead.agreed:
        _stop_if_infeasible(lead, deal)
    if price >= first_shortfall_price(lead) * _PRICE_STEP**_PRICE_STEPS:
        raise Stop(
            "limit", "The operators found no plan that serves the load, nor a proof that there is none"
        )
    lead.rounds.shortfall_price = price * _PRICE_STEP


def _stop_if_infeasible(lead: Lead, deal: Deal) -> None:
    """Minimise the misses alone, with the others' plans relaxed. A bound above 0 is a proof."""
    rounds, price = lead.rounds, lead.rounds.shortfall_price
    rounds.shortfall_price = None
    try:
        plans = {name: RELAXED for name in lead.group if name not in lead.fixed}
        best = choose_own_plan(
            lead, replace(deal.with_plans(plans), prices=np.zeros_like(deal.prices)), gap=0.01
        )
    finally:
        rounds.shortfall_price = price
    if not best.misses.none and best.cost - best.bound < 0.9 * best.turnover:
        raise Stop("infeasible", f"No plan serves the load: {best.misses.where}")


def stop(lead: Lead, why: Stop) -> Verdict:
    """End early, with the best agreed plan so far if there is one."""
    if why.status == "infeasible":
        return lead.conclude("infeasible", f"{why.reason}.", settled=False)
    if lead.agreed and lead.settle(lead.agreed).none:
        return lead.conclude("limit", f"{why.reason}; this is the best agreed plan so far.", settled=True)
    return lead.conclude("limit", f"{why.reason}; no plan was agreed.", settled=False)
