"""What any solver is given besides the program, what it returns, and how it fails."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from .program import Floats, Piece, Program


class SolverError(RuntimeError):
    """The solver gave no usable answer."""


class Infeasible(Exception):
    """The program has no solution."""


class OutOfTime(Exception):
    """The time limit passed before a solution was found."""


@dataclass(frozen=True)
class Solution:
    values: Floats
    duals: Floats
    reduced_costs: Floats
    objective: float
    pieces: Mapping[Piece, Floats] = field(default_factory=dict)
    """The duals of each piece's rows."""


@dataclass(frozen=True)
class Choice:
    """The outcome of a search over integers."""

    values: Floats
    """Of the integer columns, in the order given."""
    objective: float
    bound: float
    """Proven: no choice does better."""


@dataclass(frozen=True)
class Goal:
    """When an integer search may stop, and the whole values that it starts from."""

    gap: float = 0.0
    absolute_gap: float = 0.0
    seconds: float = math.inf
    start: Floats | None = None


@dataclass(frozen=True)
class Engine:
    """What solves the programs. HiGHS does whatever is `None`."""

    name: str = "HiGHS"
    solve: Callable[[Program], Solution] | None = None
    search: Callable[[Program, Goal], Choice] | None = None
    """Its values, like the goal's start, are those of the integer columns in ascending order."""
    highs_options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Budget:
    """How an integer search meets the clock and the checkpoint, and which solver works."""

    seconds_left: Callable[[], float] = lambda: math.inf
    remember: Callable[[Callable[[], bytes]], bytes] = lambda compute: compute()
    engine: Engine = field(default_factory=Engine)
