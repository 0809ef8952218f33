"""Assembles one operator's model."""

from pyomo.core import Block

from ...cases.grid import Grid
from ..boundary import Boundary
from .balance import add_balances
from .dc import add_dc
from .demand import add_loads
from .generators import add_generators
from .interfaces import add_interfaces
from .investments import add_investments
from .lindistflow import add_lindistflow
from .site import Site
from .storage import add_storage

PHYSICS = {"dc": add_dc, "lindistflow": add_lindistflow}


def build_operator(block: Block, grid: Grid, boundary: Boundary) -> Site:
    """One operator's planning problem, with its side of each interface left open."""
    site = Site(block, grid, boundary)
    add_investments(site)
    add_generators(site)
    add_storage(site)
    add_loads(site)
    add_interfaces(site)
    PHYSICS[grid.physics](site)
    add_balances(site)
    return site
