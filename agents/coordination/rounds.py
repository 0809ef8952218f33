"""The one round loop. The lead asks, everyone else answers, and a method decides what to ask."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...cases.study import Study
from ...protocol.message import ProtocolError
from ...protocol.planning import Answer, Answers, Question, Questions, Routed, Unable
from ..boundary import Boundary
from ..program import Floats
from .curves import Tangent, integrate
from .desk import Desk
from .ports import Ports, Round
from .routes import Routes

Task = Literal["respond", "choose", "round up", "bound", "settle"]


class Stop(Exception):
    """Ends a method early."""

    def __init__(self, status: Literal["limit", "infeasible"], reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason


def question(
    targets: Floats,
    prices: ArrayLike = 0.0,
    *,
    weights: ArrayLike = 0.0,
    firmness: ArrayLike = 0.0,
    ladder: Floats | None = None,
) -> Question:
    prices, weights, firmness = (np.full(len(targets), v, dtype=float) for v in (prices, weights, firmness))
    return Question(targets=targets, prices=prices, weights=weights, firmness=firmness, ladder=ladder)


@dataclass(frozen=True)
class Request:
    plan: int
    questions: Sequence[Question]
    task: Task = "respond"


@dataclass(frozen=True)
class Reply:
    plan: int
    answers: Sequence[Answer]
    tangents: Sequence[Tangent]


class Rounds:
    """One operator's part in the rounds, whether it leads or answers."""

    def __init__(self, study: Study, boundary: Boundary, desk: Desk, routes: Routes, ports: Ports) -> None:
        self.study, self.boundary, self.desk, self.routes, self.ports = study, boundary, desk, routes, ports
        self.me = desk.name
        self.count = 0
        self.sizes = boundary.size
        self.shortfall_price: float | None = None
        self._phase = ""
        self._curves: dict[tuple[str, int, float | None], list[Tangent]] = {}
        self._last_targets: Floats | None = None

    def ask(self, phase: str, requests: Mapping[str, Request]) -> dict[str, Reply]:
        """One round. The lead may ask itself too."""
        if all(request.task != "settle" for request in requests.values()):
            self._check_limits()
        self.count += 1
        self._phase = phase
        return self._put(requests)

    def solve_own(self, request: Request) -> Reply:
        """Sends nothing, and so is no round."""
        return self._put({self.me: request})[self.me]

    def report(
        self, mismatch_mw: float | None, movement_mw: float | None = None, gap: float | None = None
    ) -> None:
        self.ports.on_round(Round(self.count, self._phase, mismatch_mw, movement_mw, gap))

    def curve(self, operator: str, plan: int) -> list[Tangent]:
        """All that the operator has answered under this plan. The list grows as it answers more."""
        return self._curves.setdefault((operator, plan, self.shortfall_price), [])

    def tell(self, group: Sequence[str], notice: Callable[[str], Routed]) -> None:
        stamped = [notice(name).model_copy(update={"round": self.count}) for name in group if name != self.me]
        self.routes.exchange(stamped, lambda _: None)

    def answer_until_told(self) -> Routed:
        """Answer questions until the lead says something else."""
        while True:
            message = self.routes.serve(self._handle)
            if message is not None:
                self.count = message.round
                if not isinstance(message, Questions):
                    return message

    def _handle(self, message: Routed) -> Routed | None:
        if not isinstance(message, Questions):
            return None
        answers = self.desk.answer(self.routes.lead, message)
        if self.routes.lead != self.me:
            self.ports.on_round(Round(message.round, message.phase, None))
        return answers

    def _put(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        messages = [
            Questions(
                operator=name,
                round=self.count,
                phase=self._phase or "start",
                task=request.task,
                plan=request.plan,
                shortfall_price=self.shortfall_price,
                sizes=self.sizes[self.boundary.entries(name)],
                questions=tuple(request.questions),
            )
            for name, request in requests.items()
        ]
        pairs = list(zip(messages, self.routes.exchange(messages, self._handle), strict=True))
        replies = {asked.operator: self._read(asked, a) for asked, a in pairs if not isinstance(a, Unable)}
        for _, answer in pairs:
            if isinstance(answer, Unable):
                raise unable(answer.operator) if answer.cause == "infeasible" else out_of_time()
        return replies

    def _read(self, asked: Questions, reply: Routed) -> Reply:
        boundary, entries = self.boundary, self.boundary.entries(asked.operator)
        if not isinstance(reply, Answers) or not _fits(reply, asked, boundary.periods):
            raise ProtocolError(f"{asked.operator!r} sent answers that do not fit its own interfaces")
        block, curve = (
            np.array(reply.blocks)[boundary.period[entries]],
            self.curve(asked.operator, reply.plan),
        )
        if curve and not np.array_equal(curve[0].block, block):
            raise ProtocolError(f"{asked.operator!r} changed its blocks")
        for answer in reply.answers:
            slopes = answer.prices * boundary.weight[entries]
            anchor = (
                curve[0] if curve else Tangent(answer.responses, slopes, block, np.zeros(len(answer.steps)))
            )
            curve.append(integrate(anchor, answer.responses, slopes, answer.steps))
        return Reply(reply.plan, reply.answers, curve[-len(reply.answers) :])

    def _check_limits(self) -> None:
        limits, memory = self.study.coordination, self.ports.memory
        if self.count + 1 >= limits.round_limit:  # the last round is kept for settling
            raise Stop("limit", f"The limit of {limits.round_limit} rounds was reached")
        if (seconds := limits.time_limit) and memory.remember(lambda: bytes([memory.seconds() >= seconds]))[
            0
        ]:
            raise out_of_time()


def out_of_time() -> Stop:
    return Stop("limit", "The time limit passed")


def unable(operator: str) -> Stop:
    return Stop("infeasible", f"Operator {operator!r} cannot meet its own limits at any exchange")


def _fits(reply: Answers, asked: Questions, periods: int) -> bool:
    labels = set(reply.blocks)
    return (
        len(reply.blocks) == periods
        and labels == set(range(len(labels)))
        and len(reply.answers) == len(asked.questions)
        and all(
            (len(a.responses), len(a.prices), len(a.shortfall), len(a.steps))
            == (len(asked.sizes), len(asked.sizes), periods, len(labels))
            for a in reply.answers
        )
    )
