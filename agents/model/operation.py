"""Assembles the assets that make, draw and store power, and the rules of their operation."""

from ...cases.grid import Grid
from ...cases.horizon import Horizon
from .charging import add_charging, most_charging_mw
from .commitment import add_commitment
from .demand import add_loads
from .generators import add_generators
from .ramps import add_ramps
from .renewables import add_renewables
from .reserve import add_reserve
from .shifting import add_shifting, most_shifted_mw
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
    add_shifting(site)
    add_charging(site)


def flexible_mw(grid: Grid, horizon: Horizon) -> float:
    """The most that flexible demand can draw on top of the loads."""
    return most_shifted_mw(grid, horizon) + most_charging_mw(grid, horizon)
