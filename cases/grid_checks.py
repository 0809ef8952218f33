"""The checks of an operator's folder that involve more than one cell."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from .faults import Faults, suggestion
from .grid import RADIAL_PHYSICS, SETTINGS_FILE, Finding, Grid
from .investment_checks import investment_findings
from .network import Capacitor, Transformer
from .network_checks import network_findings, unreachable_buses, unsound_replacements
from .operation_checks import operation_findings
from .profiles import PROFILES_FILE, slots
from .study import Study
from .tables import Asset, Bus, Generator, Line, Load, Storage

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
        _unsound_cost_curves(grid),
        _profiles_below_minimum(study, grid),
        investment_findings(study, grid),
        operation_findings(study, grid),
    ]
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
    at_one_bus: list[Generator | Load | Storage | Capacitor] = [
        *grid.generators,
        *grid.loads,
        *grid.storage,
        *grid.capacitors,
    ]
    at_two: list[Line | Transformer] = [*grid.lines, *grid.transformers]
    references: list[tuple[Asset, str]] = [(row, end) for row in at_two for end in ("from_bus", "to_bus")]
    references += [(row, "bus") for row in at_one_bus]
    for row, column in references:
        name = getattr(row, column)
        if name not in buses:
            yield row, f"{column} {name!r} is not one of this operator's buses{suggestion(name, buses)}"


def _unknown_profiles(grid: Grid) -> Iterator[Finding]:
    rows: list[Generator | Load] = [*grid.generators, *grid.loads]
    for row in rows:
        if row.profile is not None and row.profile not in grid.profiles:
            hint = suggestion(row.profile, grid.profiles)
            yield row, f"profile {row.profile!r} is not in {PROFILES_FILE}{hint}"


def _profiles_below_minimum(study: Study, grid: Grid) -> Iterator[Finding]:
    for unit in grid.generators:
        profile = grid.profiles.get(unit.profile) if unit.profile else None
        if unit.in_service and profile and unit.p_min_mw <= unit.p_max_mw:
            shares = zip(profile, slots(study), strict=True)
            most_mw, (day, period) = min((unit.p_max_mw * share, slot) for share, slot in shares)
            # The margin lets 3 × 0.7 reach 2.1.
            if most_mw < unit.p_min_mw - 1e-9:
                yield (
                    unit,
                    f"profile {unit.profile!r} allows {most_mw:g} MW on day {day!r}, period {period}, "
                    f"which is below p_min_mw ({unit.p_min_mw:g})",
                )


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
