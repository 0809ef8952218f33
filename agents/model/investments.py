"""Which candidates stand in which stage, and what they cost."""

from collections import defaultdict
from itertools import pairwise

from pyomo.core import Binary, Block, ConstraintList, Var, quicksum

from ...cases.grid import Grid
from ...cases.tables import Generator, Line, Storage
from .site import Site


def candidates(grid: Grid) -> list[Line | Generator | Storage]:
    switchable: list[Line | Generator] = [*grid.lines, *grid.generators]
    usable = [*(asset for asset in switchable if asset.in_service), *grid.storage]
    return [asset for asset in usable if asset.annual_cost is not None]


def replacements(grid: Grid) -> dict[str, list[Line]]:
    """The candidates that replace each existing line."""
    found = defaultdict(list)
    for line in grid.lines:
        if line.replaces and line.in_service:
            found[line.replaces].append(line)
    return dict(found)


def add_investments(site: Site) -> None:
    """A candidate is built whole at the start of some stage, and stands from then on."""
    assets, stages = candidates(site.grid), range(len(site.horizon.years))
    invest = site.block.invest = Block()
    stands = invest.stands = Var([asset.name for asset in assets], stages, domain=Binary)
    rules = invest.rules = ConstraintList()
    twins = defaultdict(list)
    for asset in assets:
        twins[asset.model_copy(update={"name": ""})].append(asset.name)
        for stage, weight in enumerate(site.horizon.stage_weights):
            site.costs["investment", stage].append(stands[asset.name, stage] * weight * asset.annual_cost)
        for earlier, later in pairwise(stages):
            rules.add(stands[asset.name, earlier] <= stands[asset.name, later])
    for rivals in replacements(site.grid).values():
        if len(rivals) > 1:
            rules.add(quicksum(stands[line.name, stages[-1]] for line in rivals) <= 1)
    # Identical candidates are built in the order listed, which spares the search their permutations.
    for names in twins.values():
        for first, second in pairwise(names):
            for stage in stages:
                rules.add(stands[second, stage] <= stands[first, stage])
