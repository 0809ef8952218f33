"""What `gridpact check` says about an operator's folder."""

from dataclasses import dataclass
from math import fsum

from .grid import Grid
from .tables import Generator, Line


@dataclass(frozen=True)
class Summary:
    buses: int
    lines: int
    """Existing lines that are in service."""
    candidates: int
    """Lines, generators and storage that a plan may build."""
    load_mw: float
    """The sum of `p_mw`, before profiles and growth."""


def summarise(grid: Grid) -> Summary:
    switchable: list[Line | Generator] = [*grid.lines, *grid.generators]
    costs = [row.annual_cost for row in switchable if row.in_service] + [s.annual_cost for s in grid.storage]
    return Summary(
        buses=len(grid.buses),
        lines=sum(line.in_service and line.annual_cost is None for line in grid.lines),
        candidates=sum(cost is not None for cost in costs),
        load_mw=fsum(load.p_mw for load in grid.loads),
    )
