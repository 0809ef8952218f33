"""`atc`: target cascading finds the prices, and the operators then choose their plans in turn."""

from dataclasses import dataclass

from ...protocol import planning
from ...protocol.message import ProtocolError
from ...protocol.planning import Handover, Standing, Verdict
from .cascade import cascade, opening_deal
from .choices import choose_feeder_plans, choose_own_plan, with_plans
from .desk import RELAXED
from .ending import finish, first_shortfall_price, raise_shortfall_price
from .lead import Deal, Lead
from .rounds import Request

_GAP = 1e-5
_SWEEPS = 20
_TURNS_EACH = 8


@dataclass
class Turns:
    deal: Deal
    choosers: tuple[str, ...]
    quiet: int = 0
    taken: int = 0


def lead_atc(lead: Lead, standing: Standing | None) -> Verdict | Handover:
    turns = _take_over(lead, standing) if standing else _open(lead)
    while True:
        before = turns.deal.plans
        turns.deal = choose_own_plan(lead, turns.deal, _GAP).deal
        turns.quiet = turns.quiet + 1 if turns.deal.plans == before else 1
        turns.taken += 1
        tired = turns.taken >= _TURNS_EACH * len(turns.choosers)
        if turns.quiet >= len(turns.choosers) or tired:
            cleared = choose_feeder_plans(lead, turns.deal, _GAP)
            if cleared:
                turns.deal, turns.quiet = cleared.deal, 0
            if not cleared or tired:
                if verdict := finish(lead, turns.deal, "No operator would change its plan"):
                    return verdict
                raise_shortfall_price(lead, turns.deal)
                turns.quiet = turns.taken = 0
        elif len(turns.choosers) > 1:
            return _hand_over(lead, turns)


def _open(lead: Lead) -> Turns:
    lead.rounds.shortfall_price = first_shortfall_price(lead)
    deal = cascade(lead, opening_deal(lead), "relaxed", _SWEEPS)
    undecided = [name for name in lead.peers if deal.plans[name] == RELAXED]
    if undecided:
        requests = {name: Request(RELAXED, [lead.firm(name, deal.targets)], "round up") for name in undecided}
        deal = with_plans(
            deal, {name: reply.plan for name, reply in lead.rounds.ask("round up", requests).items()}
        )
        lead.rounds.report(None)
    return Turns(deal, (lead.me, *undecided))


def _hand_over(lead: Lead, turns: Turns) -> Handover:
    def packed(deal: Deal) -> planning.Deal:
        return planning.Deal(
            plans=tuple(deal.plans[name] for name in lead.group), targets=deal.targets, prices=deal.prices
        )

    standing = Standing(
        deal=packed(turns.deal),
        agreed=packed(lead.agreed) if lead.agreed else None,
        sizes=lead.rounds.sizes,
        shortfall_price=lead.pricing.shortfall_per_mwh,
        choosers=turns.choosers,
        quiet_turns=turns.quiet,
        turns=turns.taken,
    )
    successor = turns.choosers[(turns.choosers.index(lead.me) + 1) % len(turns.choosers)]
    return lead.hand_over(successor, standing)


def _take_over(lead: Lead, standing: Standing) -> Turns:
    def unpacked(deal: planning.Deal) -> Deal:
        if len(deal.plans) != len(lead.group) or not len(deal.targets) == len(deal.prices) == len(
            lead.boundary
        ):
            raise ProtocolError("The last lead handed over a deal that does not fit the study")
        return Deal(dict(zip(lead.group, deal.plans, strict=True)), deal.targets, deal.prices)

    if len(standing.sizes) != len(lead.boundary) or not {lead.me} <= set(standing.choosers) <= {
        lead.me,
        *lead.peers,
    }:
        raise ProtocolError("The last lead handed over a standing that does not fit the study")
    lead.rounds.sizes, lead.rounds.shortfall_price = standing.sizes, standing.shortfall_price
    lead.agreed = unpacked(standing.agreed) if standing.agreed else None
    return Turns(unpacked(standing.deal), standing.choosers, standing.quiet_turns, standing.turns)
