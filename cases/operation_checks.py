"""The checks of an operator's operation data that involve more than one cell."""

from collections.abc import Iterator

from .assets import Generator
from .fields import Record
from .grid import Finding, Grid
from .study import Study


def operation_findings(study: Study, grid: Grid) -> Iterator[Finding]:
    units = [unit for unit in grid.generators if unit.in_service]
    for unit in units:
        yield from ((unit, cause) for cause in _commitment(study, unit))
    yield from _reserve(grid, units)
    yield from _renewables(study, grid, units)
    yield from _shifting(study, grid)


def _set(row: Record, *columns: str) -> list[str]:
    """Those of the columns that do not hold their default."""
    return [name for name in columns if getattr(row, name) != type(row).model_fields[name].default]


def _commitment(study: Study, unit: Generator) -> Iterator[str]:
    linking = ["ramp_up_mw_per_h", "ramp_down_mw_per_h"]
    timed = ["start_cost", "min_up_hours", "min_down_hours", "max_up_hours"]
    if not unit.commitment:
        for column in _set(unit, *timed):
            yield f"{column} has no effect unless commitment is true"
    else:
        linking += timed
        if unit.p_min_mw < 0:
            yield "commitment needs a p_min_mw of at least 0"
        if not unit.whole_units:
            yield "commitment needs whole units, but continuous is true"
    if unit.commitment and unit.max_up_hours is not None:
        longest = max(sum(day.hours) for day in study.days)
        if unit.max_up_hours < unit.min_up_hours:
            yield f"min_up_hours ({unit.min_up_hours:g}) is above max_up_hours ({unit.max_up_hours:g})"
        elif unit.max_up_hours >= longest:
            yield f"max_up_hours has no effect, as no day of study.toml is longer than {longest:g} h"
        elif unit.max_up_hours < min(min(day.hours) for day in study.days):
            yield "max_up_hours is shorter than every period of study.toml, so it could never run"
    if _one_period_a_day(study):
        for column in _set(unit, *linking):
            yield f"{column} has no effect, as every day of study.toml has one period"


def _reserve(grid: Grid, units: list[Generator]) -> Iterator[Finding]:
    shares = _set(grid.settings, "reserve_load_share", "reserve_renewable_share")
    offers = [unit for unit in units if unit.reserve_cost_per_mwh is not None]
    if shares and not offers:
        yield None, f"{shares[0]} asks for reserve, but no generator has a reserve_cost_per_mwh to offer it"
    if grid.settings.reserve_load_share and not any(load.p_mw > 0 for load in grid.loads):
        yield None, "reserve_load_share has no effect, as this operator has no load of its own"
    for unit in () if shares else offers:
        yield (
            unit,
            "reserve_cost_per_mwh has no effect unless operator.toml sets reserve_load_share "
            "or reserve_renewable_share",
        )


def _renewables(study: Study, grid: Grid, units: list[Generator]) -> Iterator[Finding]:
    for unit in units:
        if unit.curtailment_cost_per_mwh and not unit.renewable:
            yield unit, "curtailment_cost_per_mwh has no effect unless renewable is true"
        if unit.renewable and unit.p_min_mw < 0:
            yield unit, "a renewable generator needs a p_min_mw of at least 0"
    quotas = "renewable_capacity_share", "renewable_energy_share"
    if not any(unit.renewable for unit in units):
        for name in _set(grid.settings, "reserve_renewable_share", *quotas, "max_curtailment_share"):
            yield None, f"{name} is set, but no generator has renewable = true"
    for name in _set(grid.settings, *quotas):
        count, stages = len(getattr(grid.settings, name)), len(study.stages)
        if count not in (1, stages):
            yield None, f"{name} has {count} values, but study.toml has {stages} stages"
        if not any(load.p_mw > 0 for load in grid.loads):
            yield None, f"{name} has no effect, as this operator has no load of its own"


def _shifting(study: Study, grid: Grid) -> Iterator[Finding]:
    for load in grid.loads:
        if not load.shift_share:
            for column in _set(load, "shift_cost_per_mwh", "elasticity"):
                yield load, f"{column} has no effect unless shift_share is above 0"
        elif load.p_mw <= 0:
            yield load, "shift_share needs a p_mw above 0"
        elif _one_period_a_day(study):
            yield load, "shift_share has no effect, as every day of study.toml has one period"
    if _set(grid.settings, "elasticity_tolerance") and not any(load.elasticity for load in grid.loads):
        yield None, "elasticity_tolerance has no effect, as no load has an elasticity"


def _one_period_a_day(study: Study) -> bool:
    return all(len(day.hours) == 1 for day in study.days)
