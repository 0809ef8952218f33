"""The physics of meshed grids."""

from collections.abc import Callable

from .dc import add_dc
from .site import Site

MESHED: dict[str, Callable[[Site], None]] = {"dc": add_dc}
