"""The checks of an operator's scenarios and other settings of uncertainty."""

from collections.abc import Iterator

from .grid import Finding, Grid, Settings
from .scenarios import has_scenarios

_DEVIATIONS = ("load_sd", "renewable_sd", "capacity_sd")


def uncertainty_findings(grid: Grid) -> Iterator[Finding]:
    settings = grid.settings
    if not settings.scenario_samples:
        yield from _idle(grid, (*_DEVIATIONS, "sample_seed"), "without scenario_samples")
    if not has_scenarios(grid):
        yield from _idle(grid, ("scenarios_kept", "confidence"), "without scenarios.csv or scenario_samples")
    if settings.confidence is None:
        yield from _idle(grid, ("histogram_bins", "radius"), "without confidence")
    else:
        yield from _idle(grid, ("scenarios_kept",), "with confidence; histogram_bins sets their number")
        for row in (row for row in grid.scenarios if row.weight != 1):
            yield row, "with confidence each row is one sample of the history, and takes no weight"
    if settings.scenario_samples and grid.scenarios:
        yield None, "scenario_samples draws the scenarios; leave out either it or scenarios.csv"
    if settings.scenario_samples and not any(settings.deviations):
        yield None, f"scenario_samples needs one of {', '.join(_DEVIATIONS)}"
    if not any(unit.renewable for unit in grid.generators):
        yield from _idle(grid, ("renewable_sd",), "as no generator is renewable")
        for row in [row for row in grid.scenarios if row.renewable_factor != 1][:1]:
            yield row, "renewable_factor has no effect, as no generator is renewable"
    for load in grid.loads if has_scenarios(grid) else ():
        if load.elasticity:
            yield load, "elasticity is not available with scenarios, each of which has prices of its own"


def _idle(grid: Grid, names: tuple[str, ...], when: str) -> Iterator[Finding]:
    for name in names:
        if getattr(grid.settings, name) != Settings.model_fields[name].default:
            yield None, f"{name} has no effect {when}"
