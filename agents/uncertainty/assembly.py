"""Adds an operator's operation, with whatever its settings ask that to withstand."""

from collections.abc import Sequence

from ...cases.errors import InputError
from ...cases.grid import Grid
from ...cases.scenarios import has_scenarios, is_robust
from ..model.operation import add_operation
from ..model.site import Site
from .contingencies import add_contingencies
from .copies import Network
from .reliability import add_reliability
from .robust import add_worst_cases
from .stochastic import add_scenarios


def add_operations(site: Site, network: Network) -> None:
    """One operation, or one for each scenario."""

    def operate(part: Site) -> None:
        add_operation(part)
        network(part)
        add_contingencies(part, network)
        add_worst_cases(part, network)

    if has_scenarios(site.grid):
        add_scenarios(site, operate)
    else:
        operate(site)
    add_reliability(site, site.parts[0] if site.parts else site, network)


def refuse_copies(grids: Sequence[Grid], method: str) -> None:
    """For a method that needs every operator's whole problem at the start."""
    for grid in grids:
        asked = {
            "scenarios": has_scenarios(grid),
            f"security = {grid.settings.security!r}": grid.settings.security != "none",
            "deviations": is_robust(grid),
        }
        for what in (what for what, is_asked in asked.items() if is_asked):
            raise InputError(
                f"{grid.name}/operator.toml: method {method!r} cannot plan with "
                f"{what}; use 'central' or a distributed method"
            )
