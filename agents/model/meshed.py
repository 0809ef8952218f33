"""The physics of meshed grids."""

from collections.abc import Callable

from .conic_ac import add_conic_ac
from .dc import add_dc
from .linear_ac import add_linear_ac
from .site import Site

MESHED: dict[str, Callable[[Site], None]] = {
    "dc": add_dc,
    "linear-ac": add_linear_ac,
    "conic-ac": add_conic_ac,
}
