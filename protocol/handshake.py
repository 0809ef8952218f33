"""Whom an agent will plan with."""

from collections.abc import Collection
from dataclasses import dataclass

import msgpack

from .codec import printable
from .frames import Blame, Hello, Impostor, PeerError
from .link import Link
from .sockets import Refusal
from .terms import Terms, differences


class Unwelcome(Exception):
    """A caller is turned away, and the agent goes on waiting for the right one."""


@dataclass(frozen=True)
class Identity:
    name: str
    token: str
    terms: Terms
    seniors: Collection[str] = ()
    """The operators listed before this one."""

    def hello(self, link: Link, quit: Blame | None) -> bytes:
        """Encoded. The terms grow with the study, so they are not checked again for each neighbour."""
        peer_token = link.peer_token if link.bound else None
        hello = Hello(sender=self.name, token=self.token, peer_token=peer_token, terms=(), quit=quit)
        return bytes(msgpack.packb(hello.model_dump() | {"terms": self.terms}))

    def judge(self, hello: Hello, link: Link, met: bool) -> None:
        """Raise `Unwelcome` if the peer is to leave, and `PeerError` if this agent is."""
        peer = link.peer
        if hello.sender != peer:
            raise Unwelcome(
                f"refused an agent that holds {peer}'s key and poses as {printable(hello.sender)}"
            )
        if hello.peer_token not in (None, self.token) and not met:
            raise PeerError(
                f"{peer} is in another run. To rejoin that run, use --resume and the same --out as before; "
                "for a new one, every operator must start afresh",
                self.name,
                "terms",
            )
        if hello.peer_token not in (None, self.token) or (link.bound and hello.token != link.peer_token):
            raise Unwelcome(
                f"refused an agent of {peer} from another run; it needs --resume and its old --out"
            )
        if different := differences(self.terms, hello.terms):
            raise PeerError(f"{peer} has a different study.toml or options: {different}", peer, "terms")
        if blame := hello.quit:
            text = str(blame) if blame.operator == peer else f"{peer} stopped because {blame}"
            raise PeerError(text, blame.operator, blame.cause)

    def posed(self, peer: str, answer: Impostor) -> PeerError:
        owner = printable(answer.owner)
        text = f"{peer} refused this agent: it poses as {self.name}, but its key is that of {owner}"
        return PeerError(text, self.name, "key")

    def refused(self, peer: str, address: str, refusal: Refusal) -> PeerError | Unwelcome:
        if refusal == "our key":
            text = f"{peer} refused this agent's key: its study.toml lists another for {self.name}"
            return PeerError(text, self.name, "key")
        # Either that agent or our study.toml has the wrong key, and nothing shows which. If both ends
        # gave up, any impostor could stop a TSO; if neither did, a stale study.toml would look like a hang.
        text = f"wrong key: the agent at {address} does not hold the public_key of {peer} in study.toml"
        return PeerError(text, peer, "key") if peer in self.seniors else Unwelcome(text)
