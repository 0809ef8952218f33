"""Assembles the assets that make, draw and store power, and the rules of their operation."""

from ...cases.grid import Grid
from ...cases.horizon import Horizon
from .commitment import add_commitment
from .demand import add_loads
from .generators import add_generators
from .ramps import add_ramps
from .renewables import add_renewables
from .reserve import add_reserve
from .site import Site
from .storage import add_storage


def add_operation(site: Site) -> None:
    commitment = add_commitment(site)
    add_generators(site, commitment)
    add_reserve(site, commitment)
    add_ramps(site, commitment)
    add_renewables(site)
    add_storage(site)
    add_loads(site)


def flexible_mw(grid: Grid, horizon: Horizon) -> float:
    """The most that flexible demand can draw on top of the loads."""
    return 0.0
