"""Which lines are in service, whatever the physics."""

from collections import defaultdict

from pyomo.core import quicksum

from ...cases.grid import Grid
from ...cases.tables import Line
from .investments import replacements
from .site import Expression, Site

Corridor = tuple[str, str]


def corridor(line: Line) -> Corridor:
    return min(line.from_bus, line.to_bus), max(line.from_bus, line.to_bus)


def susceptances(grid: Grid) -> dict[str, float]:
    """Each line's MW per radian."""
    kv = {bus.name: bus.kv for bus in grid.buses}
    return {
        line.name: kv[line.from_bus] ** 2 / (line.x_ohm * line.tap) for line in grid.lines if line.in_service
    }


class Lines:
    """The lines that are or may come in service, grouped by the buses that they join."""

    def __init__(self, grid: Grid) -> None:
        self.usable = [line for line in grid.lines if line.in_service]
        self.replacements = replacements(grid)
        self.corridors: dict[Corridor, list[Line]] = defaultdict(list)
        for line in self.usable:
            self.corridors[corridor(line)].append(line)

    def permanent(self, ends: Corridor) -> list[list[Line]]:
        """Groups of lines in this corridor, of each of which one is in service under every plan."""
        existing = (line for line in self.corridors[ends] if line.always_stands)
        groups = ([line, *self.replacements.get(line.name, ())] for line in existing)
        return [group for group in groups if all(corridor(line) == ends for line in group)]

    def status(self, site: Site, line: Line, t: int) -> Expression:
        """1 if the line is in service in the period, else 0."""
        if line.name in self.replacements:
            return 1 - quicksum(site.stands(new.name, t) for new in self.replacements[line.name])
        return site.stands(line.name, t)
