"""Reads an operator's plan, cost and tables from its solved model."""

from collections import defaultdict
from dataclasses import dataclass

from pyomo.core import value

from ..outcome import Built, Cell, Table
from .investments import candidates, units_added
from .site import Duals, Site

_LEAST_UNITS = 1e-6
"""A smaller addition is the solver's noise."""


@dataclass(frozen=True)
class Results:
    cost: float
    """The true cost."""
    model_cost: float
    """The cost as the program has it, in which tangents stand for curves."""
    built: list[Built]
    tables: dict[str, Table]


def true_costs(site: Site) -> dict[tuple[str, int], float]:
    """By kind and stage, in the solution that the model holds. What is absent is 0."""
    return _corrected(site, _model_costs(site))


def _model_costs(site: Site) -> dict[tuple[str, int], float]:
    return {key: sum(map(value, terms)) for key, terms in site.costs.items()}


def _corrected(site: Site, model_costs: dict[tuple[str, int], float]) -> dict[tuple[str, int], float]:
    costs = defaultdict(float, model_costs)
    for correction in site.corrections:
        for kind, stage, amount in correction():
            costs[kind, stage] += amount
    return costs


def read_results(site: Site, duals: Duals) -> Results:
    years = site.horizon.years
    model_costs = _model_costs(site)
    model_cost = sum(model_costs.values())
    moved = [change for finish in site.finishers for change in finish()]
    costs = true_costs(site) if site.finishers else _corrected(site, model_costs)
    for kind, stage, amount in moved:
        costs[kind, stage] += amount

    built, plan = _read_plan(site)
    tables = {
        "plan": plan,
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


def _read_plan(site: Site) -> tuple[list[Built], Table]:
    built, rows = [], []
    for asset in candidates(site.stated):
        for stage, year in enumerate(site.horizon.years):
            added = value(units_added(site, asset, stage))
            units = round(added) if asset.whole_units else float(f"{added:.10g}")
            if units < _LEAST_UNITS:
                continue
            each = asset.cost_per_year(site.horizon.study.discount_rate), asset.unit_mw, asset.capital_cost
            annual_cost, mw, capital_cost = (None if x is None else float(f"{x * units:.12g}") for x in each)
            built.append(Built(asset.name, year, units, mw) if asset.is_sized else Built(asset.name, year))
            rows.append(
                (asset.name, type(asset).__name__.lower(), year, annual_cost, units, mw, capital_cost)
            )
    return built, Table(("name", "kind", "year", "annual_cost", "units", "mw", "capital_cost"), rows)


def _tidy(cell: Cell) -> Cell:
    """Drops the solver's noise, and the sign of a zero."""
    return float(f"{round(cell, 12):.12g}") + 0.0 if isinstance(cell, float) else cell
