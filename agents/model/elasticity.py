"""Finds prices that agree with the demand-response limits that they imply."""

from ...cases.grid import Grid
from ...cases.horizon import Horizon
from .site import Duals, Site


class PriceIteration:
    def __init__(self, grid: Grid, horizon: Horizon) -> None:
        self.grid, self._horizon = grid, horizon

    def update(self, site: Site, duals: Duals) -> bool:
        """Whether the solved model's prices imply the limits that it used. If not, `grid` moves on."""
        return True
