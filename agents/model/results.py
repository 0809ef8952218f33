"""Reads an operator's plan, cost and tables from its solved model."""

from collections import defaultdict
from dataclasses import dataclass

from pyomo.core import value

from ..outcome import Built, Cell, Table
from .investments import candidates
from .site import Duals, Site


@dataclass(frozen=True)
class Results:
    cost: float
    """The true cost."""
    model_cost: float
    """The cost as the program has it, in which tangents stand for curves."""
    built: list[Built]
    tables: dict[str, Table]


def read_results(site: Site, duals: Duals) -> Results:
    years = site.horizon.years
    costs = defaultdict(float, {key: sum(map(value, terms)) for key, terms in site.costs.items()})
    model_cost = sum(costs.values())
    for correction in site.corrections:
        for kind, stage, amount in correction():
            costs[kind, stage] += amount

    built, plan = [], []
    for asset in candidates(site.grid):
        standing = [y for s, y in enumerate(years) if value(site.block.invest.stands[asset.name, s]) > 0.5]
        if standing:
            built.append(Built(asset.name, standing[0]))
            plan.append((asset.name, type(asset).__name__.lower(), standing[0], asset.annual_cost))
    tables = {
        "plan": Table(("name", "kind", "year", "annual_cost"), plan),
        "costs": Table(
            ("year", "kind", "cost"), sorted((years[s], k, _tidy(c)) for (k, s), c in costs.items())
        ),
    }
    for report in site.reports:
        rows = [
            (period.year, period.day, period.number, *map(_tidy, row))
            for t, period in site.periods
            for row in report.rows(t, duals)
        ]
        if rows:
            tables[report.table] = Table(("year", "day", "period", *report.columns), rows)
    return Results(float(sum(costs.values())), float(model_cost), built, tables)


def _tidy(cell: Cell) -> Cell:
    """Drops the solver's noise, and the sign of a zero."""
    return float(f"{round(cell, 12):.12g}") + 0.0 if isinstance(cell, float) else cell
