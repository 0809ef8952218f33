"""What planning gives one operator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .coordination.ports import Status

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Built:
    name: str
    year: int


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str
    rounds: int = 0
    cost: float | None = None
    """The true cost of this operator's plan at the agreed exchange. `None` when there is no plan."""
    bound_share: float | None = None
    """The operators' shares sum to a proven lower bound. One share alone bounds nothing."""
    mismatch_mw: float | None = None
    """The furthest that this operator's exchange lies from the agreed one."""
    built: Sequence[Built] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    """Result tables by file stem."""
