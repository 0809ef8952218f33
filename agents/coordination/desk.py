"""Answers the lead's questions from the operator's own problem."""

import numpy as np

from ...protocol.message import ProtocolError
from ...protocol.planning import Answer, Answers, Question, Questions, Routed, Unable
from ..boundary import Boundary
from ..local import SEGMENT_ENDS, LocalProblem, Pricing, Response
from ..program import Floats
from ..solver import Infeasible, OutOfTime
from .curves import Tangent, steps_between

RELAXED = 0
_PLAN_GAP = 1e-5


def pricing_of(shortfall_price: float | None, boundary: Boundary) -> Pricing:
    if shortfall_price is None:
        return Pricing(boundary.terms.price_per_mwh, costs=False)
    return Pricing(shortfall_price)


class Desk:
    """Plans never leave it: the lead knows them only by number."""

    def __init__(self, name: str, problem: LocalProblem, boundary: Boundary) -> None:
        self.name, self.problem, self.boundary = name, problem, boundary
        self._entries = boundary.entries(name)
        self._plans: list[Floats] = [] if len(problem.integers) else [np.empty(0)]
        self._anchors: dict[tuple[str, int, float | None], Tangent] = {}
        self.settled: tuple[Response, Response, Question] | None = None
        """From the latest `settle`: the response at the targets, that at their prices, and the question."""

    def number(self, plan: Floats) -> int:
        """The plan's number, which it is given now if it is new."""
        for index, known in enumerate(self._plans):
            if np.array_equal(known, plan):
                return index + 1
        self._plans.append(plan)
        return len(self._plans)

    def plan(self, number: int) -> Floats | None:
        return self._plans[number - 1] if number != RELAXED else None

    def answer(self, lead: str, asked: Questions) -> Routed:
        self._check(lead, asked)
        try:
            return self._answer(lead, asked)
        except Infeasible:
            return Unable(operator=self.name, round=asked.round, cause="infeasible")
        except OutOfTime:
            return Unable(operator=self.name, round=asked.round, cause="out of time")

    def _answer(self, lead: str, asked: Questions) -> Answers:
        problem, pricing = self.problem, pricing_of(asked.shortfall_price, self.boundary)
        number = asked.plan if len(problem.integers) else 1
        problem.prepare(pricing, asked.sizes, self.plan(number))
        if asked.task in ("choose", "round up") and len(problem.integers):
            chosen = (
                problem.round_up()
                if asked.task == "round up"
                else problem.choose(asked.questions[0], _PLAN_GAP).values
            )
            number = self.number(chosen)
            problem.prepare(pricing, asked.sizes, chosen)
        responses = [problem.respond(question) for question in asked.questions]
        if asked.task == "settle":
            self.settled = responses[0], responses[-1], asked.questions[0]
        blocks = problem.blocks(number != RELAXED)
        block, weight = blocks[self.boundary.period[self._entries]], self.boundary.weight[self._entries]
        answers = []
        for response in responses:
            heights = np.bincount(blocks, response.costs).astype(float)
            tangent = Tangent(response.exchange, response.prices * weight, block, heights)
            anchor = self._anchors.setdefault((lead, number, asked.shortfall_price), tangent)
            answers.append(
                Answer(
                    responses=response.exchange,
                    prices=response.prices,
                    shortfall=response.shortfall,
                    steps=steps_between(anchor, tangent),
                )
            )
        return Answers(
            operator=self.name,
            round=asked.round,
            plan=number,
            blocks=tuple(blocks.tolist()),
            answers=tuple(answers),
        )

    def _check(self, lead: str, asked: Questions) -> None:
        count = len(self._entries)
        vectors = [v for q in asked.questions for v in (q.targets, q.prices, q.weights, q.firmness)]
        ladders = [q.ladder for q in asked.questions if q.ladder is not None]
        if any(len(v) != count for v in (asked.sizes, *vectors)) or any(
            len(ladder) != count * 2 * len(SEGMENT_ENDS) for ladder in ladders
        ):
            raise ProtocolError(
                f"{lead!r} asked about values that are not those of this operator's interfaces"
            )
        if (asked.sizes <= 0).any() or any(
            (q.weights < 0).any() or (q.firmness < 0).any() for q in asked.questions
        ):
            raise ProtocolError(f"{lead!r} sent a negative penalty")
        if asked.plan > len(self._plans):
            raise ProtocolError(f"{lead!r} asked about plan {asked.plan}, which this operator never chose")
