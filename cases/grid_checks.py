"""The checks of an operator's folder that involve more than one cell."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from .charging_checks import charging_findings
from .faults import Faults, suggestion
from .grid import RADIAL_PHYSICS, SETTINGS_FILE, Finding, Grid
from .investment_checks import investment_findings
from .meshed_checks import meshed_findings
from .network_checks import network_findings, unreachable_buses, unsound_replacements
from .operation_checks import operation_findings
from .outage_checks import outage_findings
from .profiles import PROFILES_FILE, slots
from .study import Study
from .tables import Asset, Bus, Generator, Line
from .uncertainty_checks import uncertainty_findings

_RANGES = {
    Bus: [("v_min_pu", "v_max_pu")],
    Line: [("angle_min_deg", "angle_max_deg")],
    Generator: [("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")],
}
# Points on one straight line give slopes that differ by rounding.
_SLOPE_TOLERANCE = 1e-6


@dataclass
class Origins:
    """Where a grid's rows were read."""

    folder: Path
    damaged: set[str] = field(default_factory=set)
    """The files that were not read in full. A name that seems absent may be in their unread rows."""
    _places: dict[int, str] = field(default_factory=dict)

    def record(self, row: Bus | Asset, place: str) -> None:
        # By identity, as a row that is repeated by mistake equals its twin.
        self._places[id(row)] = place

    def of(self, row: Bus | Asset) -> str:
        return self._places[id(row)]


def check_grid(study: Study, grid: Grid, origins: Origins, faults: Faults) -> None:
    checks = [
        _repeated_names(grid.buses, origins),
        _repeated_names(grid.assets, origins),
        _reversed_ranges(grid),
        network_findings(study, grid),
        meshed_findings(grid),
        _unsound_cost_curves(grid),
        _profiles_below_minimum(study, grid),
        _late_loads(study, grid),
    ]
    # A key of operator.toml may seem to lack only the rows that could not be read.
    all_assets_read = origins.damaged <= {"buses.csv", PROFILES_FILE}
    for check in (investment_findings(study, grid), operation_findings(study, grid)):
        checks.append(found for found in check if found[0] is not None or all_assets_read)
    if not origins.damaged & {"fleets.csv", "stations.csv"}:
        checks.append(charging_findings(study, grid))
    if "buses.csv" not in origins.damaged:
        checks.append(_unknown_buses(grid))
    if "lines.csv" not in origins.damaged:
        checks.append(unsound_replacements(grid.lines, "line"))
    if "transformers.csv" not in origins.damaged:
        checks.append(unsound_replacements(grid.transformers, "transformer"))
    if PROFILES_FILE not in origins.damaged:
        checks.append(_unknown_profiles(grid))
    if not origins.damaged:
        checks.append(unreachable_buses(study, grid))
        checks += [outage_findings(study, grid), uncertainty_findings(grid)]
    for check in checks:
        for row, cause in check:
            faults.add(origins.folder / SETTINGS_FILE if row is None else origins.of(row), cause)
    for cause in _unsound_interfaces(study, grid, all_buses_read="buses.csv" not in origins.damaged):
        faults.add(f"{origins.folder / SETTINGS_FILE}, [interfaces]", cause)


def _repeated_names(rows: Iterable[Bus | Asset], origins: Origins) -> Iterator[Finding]:
    first: dict[str, Bus | Asset] = {}
    for row in rows:
        if first.setdefault(row.name, row) is not row:
            yield row, f"duplicate name: it is already used in {origins.of(first[row.name])}"


def _reversed_ranges(grid: Grid) -> Iterator[Finding]:
    rows: list[Bus | Asset] = [
        *grid.buses,
        *(row for table in (grid.lines, grid.generators) for row in table if row.is_usable),
    ]
    for row in rows:
        for least, most in _RANGES[type(row)]:
            low, high = getattr(row, least), getattr(row, most)
            if low is not None and high is not None and low > high:
                yield row, f"{least} ({low:g}) is above {most} ({high:g})"


def _unknown_buses(grid: Grid) -> Iterator[Finding]:
    buses = dict.fromkeys(bus.name for bus in grid.buses)
    for row in grid.assets:
        for column in ("bus", "from_bus", "to_bus"):
            if (name := getattr(row, column, None)) is not None and name not in buses:
                yield row, f"{column} {name!r} is not one of this operator's buses{suggestion(name, buses)}"


def _unknown_profiles(grid: Grid) -> Iterator[Finding]:
    for row in grid.assets:
        if (name := getattr(row, "profile", None)) is not None and name not in grid.profiles:
            yield row, f"profile {name!r} is not in {PROFILES_FILE}{suggestion(name, grid.profiles)}"


def _profiles_below_minimum(study: Study, grid: Grid) -> Iterator[Finding]:
    for unit in grid.generators:
        profile = grid.profiles.get(unit.profile) if unit.profile else None
        if unit.in_service and not unit.commitment and profile and unit.p_min_mw <= unit.p_max_mw:
            shares = zip(profile, slots(study), strict=True)
            most_mw, (day, period) = min((unit.p_max_mw * share, slot) for share, slot in shares)
            # The margin lets 3 × 0.7 reach 2.1.
            if most_mw < unit.p_min_mw - 1e-9:
                yield (
                    unit,
                    f"profile {unit.profile!r} allows {most_mw:g} MW on day {day!r}, period {period}, "
                    f"which is below p_min_mw ({unit.p_min_mw:g}); with commitment = true it would be off",
                )


def _late_loads(study: Study, grid: Grid) -> Iterator[Finding]:
    last = study.stages[-1].year
    for load in grid.loads:
        if not load.draws_in(last):
            yield load, f"earliest_year is {load.earliest_year}, but the last stage starts in {last}"


def _unsound_cost_curves(grid: Grid) -> Iterator[Finding]:
    for unit in grid.generators:
        if not unit.in_service:
            continue
        segments = list(pairwise(unit.cost_curve))
        if len(unit.cost_curve) == 1:
            yield unit, "cost_curve needs at least two points"
        elif any(end[0] <= start[0] for start, end in segments):
            yield unit, "cost_curve must list its points in order of increasing MW"
        else:
            slopes = [(end[1] - start[1]) / (end[0] - start[0]) for start, end in segments]
            for before, after in pairwise(slopes):
                if after < before - _SLOPE_TOLERANCE * abs(before):
                    yield unit, f"cost_curve is not convex: its slope falls from {before:g} to {after:g}"
                    break


def _unsound_interfaces(study: Study, grid: Grid, all_buses_read: bool) -> Iterator[str]:
    own = {interface.name: interface for interface in study.interfaces_of(grid.name)}
    buses = {bus.name: bus for bus in grid.buses}
    for name in own:
        if name not in grid.settings.interfaces:
            yield f"interface {name!r} of study.toml has no bus here"
    for name, bus_name in grid.settings.interfaces.items():
        if name not in own:
            yield f"{name!r} is not an interface of {grid.name!r} in study.toml{suggestion(name, own)}"
        elif bus_name not in buses:
            if all_buses_read:
                hint = suggestion(bus_name, buses)
                yield f"{name} = {bus_name!r} is not one of this operator's buses{hint}"
        elif grid.physics in RADIAL_PHYSICS:
            interface, bus = own[name], buses[bus_name]
            peer = interface.to_operator if interface.from_operator == grid.name else interface.from_operator
            # The peer's physics is private. Two DSOs agree on voltage by default, and then v_pu is unused.
            held = study.operator(peer).role == "tso" or "v_pu" in interface.model_fields_set
            taps = grid.settings.substation_taps.get(name) or (1.0,)
            if held and not bus.v_min_pu * min(taps) <= interface.v_pu <= bus.v_max_pu * max(taps):
                yield (
                    f"study.toml holds {name!r} at v_pu = {interface.v_pu:g}, outside the limits of "
                    f"bus {bus_name!r} ({bus.v_min_pu:g} to {bus.v_max_pu:g})"
                )
