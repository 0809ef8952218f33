"""Asks every operator whether the plan's prices are those that it assumed."""

from ...cases.study import Study
from ...protocol.message import ProtocolError
from ...protocol.planning import Routed
from ...protocol.voting import Ballot, Poll, Tally
from .ports import Peers
from .routes import Routes, first_lead, group_of


def all_content(study: Study, me: str, content: bool, peers: Peers) -> bool:
    group = group_of(study, me)
    routes = Routes(study, me, first_lead(study, group), peers)

    def handle(message: Routed) -> Routed | None:
        return Ballot(operator=me, content=content) if isinstance(message, Poll) else None

    if routes.lead == me:
        ballots = routes.exchange([Poll(operator=name) for name in group], handle)
        for ballot in ballots:
            if not isinstance(ballot, Ballot):
                raise ProtocolError(f"{ballot.operator!r} sent {ballot.kind!r} in place of its ballot")
            content = content and ballot.content
        routes.exchange([Tally(operator=name, content=content) for name in group], lambda _: None)
        return content
    if not isinstance(routes.serve(handle), Poll) or not isinstance(tally := routes.serve(handle), Tally):
        raise ProtocolError(f"{routes.lead!r} did not hold the vote that follows a plan")
    return tally.content
