"""Assembles one operator's model."""

from importlib import import_module

from pyomo.core import Block

from ...cases.grid import Grid
from ..boundary import Boundary
from ..uncertainty.assembly import add_operations
from .balance import add_balances
from .capacitors import add_capacitors
from .interfaces import add_interfaces
from .investments import add_investments
from .site import Site

PHYSICS = {
    "dc": "dc",
    "linear-ac": "linear_ac",
    "conic-ac": "conic_ac",
    "lindistflow": "lindistflow",
    "socp": "socp",
}
"""The module NAME that holds `add_NAME`. An operator imports only its own."""


def build_operator(block: Block, grid: Grid, boundary: Boundary) -> Site:
    """One operator's planning problem, with its side of each interface left open."""
    site = Site(block, grid, boundary)
    add_investments(site)
    add_operations(site, add_network)
    return site


def add_network(site: Site) -> None:
    """All that lies between the assets and the boundary."""
    add_capacitors(site)
    add_interfaces(site)
    name = PHYSICS[site.grid.physics]
    getattr(import_module(f".{name}", __package__), f"add_{name}")(site)
    add_balances(site)
