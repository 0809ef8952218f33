"""Assembles the assets that make, draw and store power, and the rules of their operation."""

from ...cases.grid import Grid
from ...cases.horizon import Horizon
from .demand import add_loads
from .generators import add_generators
from .site import Site
from .storage import add_storage


def add_operation(site: Site) -> None:
    add_generators(site)
    add_storage(site)
    add_loads(site)


def flexible_mw(grid: Grid, horizon: Horizon) -> float:
    """The most that flexible demand can draw on top of the loads."""
    return 0.0
