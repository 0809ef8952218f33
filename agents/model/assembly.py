"""Assembles one operator's model."""

from pyomo.core import Block

from ...cases.grid import Grid
from ..boundary import Boundary
from ..uncertainty.assembly import add_operations
from .balance import add_balances
from .capacitors import add_capacitors
from .interfaces import add_interfaces
from .investments import add_investments
from .lindistflow import add_lindistflow
from .meshed import MESHED
from .site import Site
from .socp import add_socp

PHYSICS = {**MESHED, "lindistflow": add_lindistflow, "socp": add_socp}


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
    PHYSICS[site.grid.physics](site)
    add_balances(site)
