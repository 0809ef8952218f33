"""Marginal costs, from the prices at which the operator's response jumps."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from .evidence import Evidence, Point
from .loads import usable
from .rules import Estimate, Estimates

_SAME = 0.01
_MOST = 12
_ROUND_TRIP = 0.75
"""Storage carries a price into other periods, changed by up to this factor."""

Sighting = tuple[int, float]
"""A period and a price."""


def marginal_costs(evidence: Evidence) -> Estimates:
    """Congestion, losses and storage blend costs into other prices. True costs are those that recur."""
    echoes = np.sort([*evidence.echoes, np.inf])

    def telling(sightings: list[Sighting], echoed: bool = False) -> list[Sighting]:
        floor = 0.02 * evidence.typical_price
        return [
            (t, price)
            for t, price in sightings
            if floor < price < min(evidence.scarcity_price, evidence.highest_price * (1 + 1e-9))
            and (echoed or echoes[np.searchsorted(echoes, price * (1 - 1e-7))] > price * (1 + 1e-7))
        ]

    stated = telling([*_own_prices(evidence, [p for p in evidence.points if p.whole]), *evidence.quotes])
    # A candidate that is built in part adds its investment to the price. A feeder has little else to show.
    if not evidence.public.is_dso or not any(point.whole for point in evidence.points):
        dearest = max((price for _, price in stated), default=np.inf)
        relaxed = _own_prices(evidence, [point for point in evidence.points if not point.whole])
        stated += telling([(t, price) for t, price in relaxed if price <= dearest])
    known = np.sort([price for _, price in stated] + [np.inf])
    unexplained = [
        (t, cost) for t, low, cost, high in _jumps(evidence) if known[np.searchsorted(known, low)] > high
    ]
    sources = (
        (stated + telling(unexplained), "the prices that recur in its answers and quotes"),
        (telling(evidence.quotes, echoed=True), "the prices that it set"),
    )
    for sightings, basis in sources:
        if sightings:
            return {"marginal_costs_per_mwh": Estimate(_recurring(sightings), basis)}
    return {}


def _own_prices(evidence: Evidence, points: list[Point]) -> Iterator[Sighting]:
    """Linked periods pass prices between them, so there a price must show in two different answers."""
    linked: dict[float, dict[tuple[int, bytes], list[Sighting]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        for day in evidence.public.days:
            own, prices = point.own[:, day] & point.balanced[day], point.prices[:, day]
            asked = prices[~point.own[:, day] & (prices > 0)]
            for interface, number in zip(*np.nonzero(own), strict=True):
                t, price = int(day[number]), float(prices[interface, number])
                if point.alone[t] or point.blocks is None or len(day) == 1:
                    yield t, price
                elif not ((asked * _ROUND_TRIP <= price) & (price * _ROUND_TRIP <= asked)).any():
                    linked[float(f"{price:.5g}")][day[0], point.draw[day].round(4).tobytes()].append(
                        (t, price)
                    )
    for answers in linked.values():
        if len(answers) > 1:
            yield from chain.from_iterable(answers.values())


def _jumps(evidence: Evidence) -> Iterator[tuple[int, float, float, float]]:
    """Between two answers of a period, the change in cost over the change in draw is what ran between."""
    curves: dict[tuple[int, int], dict[float, Point]] = defaultdict(dict)
    for point in evidence.points:
        if point.costs is not None and point.whole:
            for t in np.flatnonzero(point.alone & usable(evidence, point)).tolist():
                curves[point.curve, t][round(float(point.draw[t]), 4)] = point
    for (_, t), points in curves.items():
        for (less, dear), (more, cheap) in pairwise(sorted(points.items(), key=lambda item: item[0])):
            assert dear.costs is not None and cheap.costs is not None and dear.blocks is not None
            if more - less > 0.01 * max(abs(more), abs(less)):
                saved = float((dear.costs - cheap.costs)[dear.blocks[t]])
                cost = saved / float(evidence.public.weights[t] * (cheap.draw[t] - dear.draw[t]))
                low, high = float(cheap.price[t]), float(dear.price[t])
                if low <= cost <= high:
                    yield t, low * (1 - 1e-6), cost, high * (1 + 1e-6)


def _recurring(sightings: list[Sighting]) -> tuple[float, ...]:
    """The prices that are seen in most periods, and of those most often. Near neighbours count as one."""
    periods: dict[float, list[int]] = defaultdict(list)
    for t, price in sightings:
        periods[float(f"{price:.5g}")].append(t)
    support = {price: (len(set(seen)), len(seen)) for price, seen in periods.items()}
    ranked = sorted(support, key=lambda price: (support[price], -price), reverse=True)
    widest, often = support[ranked[0]]
    kept: list[float] = []
    for price in ranked:
        spread, count = support[price]
        recurs = (
            spread >= widest / 4
            and (spread > 1 or widest == 1 or count >= often / 4)
            and count >= min(often, 2)
        )
        if recurs and all(abs(price - other) > _SAME * other for other in kept):
            kept.append(price)
    return tuple(sorted(kept[:_MOST]))
