"""Adds to an operator's model whatever its settings ask it to withstand."""

from collections.abc import Sequence

from ...cases.errors import InputError
from ...cases.grid import Grid
from ..model.site import Site
from .contingencies import add_contingencies
from .copies import Network


def add_uncertainty(site: Site, network: Network) -> None:
    add_contingencies(site, network)


def refuse_copies(grids: Sequence[Grid], method: str) -> None:
    """For a method that needs every operator's whole problem at the start."""
    for grid in grids:
        if grid.settings.security != "none":
            raise InputError(
                f"{grid.name}/operator.toml: method {method!r} cannot plan with "
                f"security = {grid.settings.security!r}; use 'central' or a distributed method"
            )
