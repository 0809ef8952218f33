"""Branch and bound on a warm LP, for programs with few integers.

A MILP solver starts cold, and spends long on cuts and heuristics that a tree of a few dozen nodes
does not repay.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .program import Floats

_WHOLE = 1e-6
_MOST_NODES = 200


@dataclass(frozen=True)
class Relaxation:
    objective: float
    values: Floats
    reduced_costs: Floats


Relax = Callable[[Floats, Floats, float], Relaxation | None]
"""Solves within these bounds on the integers. Gives nothing if no solution costs less than the third."""


class Abandoned(Exception):
    """Raised by a `Relax` that will not go on."""


class Tree:
    def __init__(self, relax: Relax, gap: float, absolute_gap: float) -> None:
        self._relax, self._gap, self._absolute_gap = relax, gap, absolute_gap
        self.best: Floats | None = None
        self.objective = math.inf
        self.finished = False
        self._lowest_dropped = math.inf

    @property
    def bound(self) -> float:
        """Holds once the search has finished."""
        return min(self.objective, self._lowest_dropped)

    def search(self, lower: Floats, upper: Floats, start: Floats | None) -> None:
        if start is not None and (lower <= start).all() and (start <= upper).all():
            self._keep(self._relax(start, start, math.inf))
        # By direction and column: the rises in cost per unit that branching has brought, and their count.
        rises, counts = np.zeros((2, 2, len(lower)))
        nodes = [(lower, upper, -math.inf, 0, 0, 0.0)]
        solved = 0
        while nodes:
            lower, upper, parent, way, column, step = nodes.pop()
            if self._drops(parent):
                continue
            if (solved := solved + 1) > _MOST_NODES:
                return
            found = self._relax(lower, upper, self.objective)
            if step and math.isfinite(reached := found.objective if found else self.objective):
                rises[way, column] += max(reached - parent, 0.0) / step
                counts[way, column] += 1
            if found is None or self._drops(found.objective):
                continue
            below = np.floor(found.values + _WHOLE)
            steps = np.array([found.values - below, below + 1 - found.values])
            if not (split := steps[0] > _WHOLE).any():
                self._keep(found)
                continue
            lower, upper = self._tightened(lower, upper, found)
            usual = rises.sum() / counts.sum() if rises.any() else 1.0
            expected = steps * (np.where(counts > 0, rises / np.maximum(counts, 1), usual) + 1e-6 * usual)
            column = int(np.where(split, expected.prod(axis=0), -1.0).argmax())
            here = np.arange(len(lower)) == column
            children = (lower, np.where(here, below, upper)), (np.where(here, below + 1, lower), upper)
            for way in np.argsort(-expected[:, column]).tolist():
                least, most = children[way]
                nodes.append((least, most, found.objective, way, column, steps[way, column]))
        self.finished = True

    def _keep(self, found: Relaxation | None) -> None:
        if found and found.objective < self.objective:
            self.best, self.objective = np.round(found.values), found.objective

    def _drops(self, bound: float) -> bool:
        if self.best is None or bound < self.objective - max(
            self._absolute_gap, self._gap * abs(self.objective)
        ):
            return False
        self._lowest_dropped = min(self._lowest_dropped, bound)
        return True

    def _tightened(self, lower: Floats, upper: Floats, found: Relaxation) -> tuple[Floats, Floats]:
        """Fix each column that would cost more than the best plan if it left its bound."""
        room = self.objective - found.objective
        stays_low = (found.reduced_costs > room) & (found.values <= lower + _WHOLE)
        stays_high = (-found.reduced_costs > room) & (found.values >= upper - _WHOLE)
        return np.where(stays_high, upper, lower), np.where(stays_low, lower, upper)


def branch(
    relax: Relax, lower: Floats, upper: Floats, start: Floats | None, gap: float, absolute_gap: float
) -> Tree:
    """Searches to within either gap, but leaves a tree unfinished once it grows large."""
    tree = Tree(relax, gap, absolute_gap)
    with suppress(Abandoned):
        tree.search(lower, upper, start)
    return tree
