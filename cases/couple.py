"""A transmission file and feeder files as a study of one TSO and its DSOs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import networkx as nx

from .couple_feeders import Feeder, parse_feeders
from .errors import InputError
from .faults import Faults, suggestion
from .grid import Grid
from .importers import read_network
from .matpower import Case
from .parts import (
    as_grid,
    branches_of,
    choose_physics,
    graph_of,
    held_voltage,
    is_closed,
    known_physics,
    listed,
)
from .study import Day, Interface, Operator, Study
from .study_checks import check_operator_names


def couple_cases(
    transmission: Path,
    entries: Sequence[str | Mapping[str, object]],
    *,
    name: str = "coupled",
    tso: str = "tso",
    load: str = "replace",
    physics: str | None = None,
    value_of_lost_load: float | None = None,
    hours_per_year: float | None = None,
) -> tuple[Study, list[Grid]]:
    """The study and each operator's grid, whose notes give every choice that was made."""
    if load not in ("replace", "add"):
        raise InputError(f"--load is {load!r}, but must be replace or add")
    wanted, feeders = known_physics(physics), parse_feeders(entries)
    study = _named(name, tso, [dso for dso, _ in feeders])
    read = cache(read_network)
    upper = read(transmission)
    days = _days({path: read(path) for path in (transmission, *(Path(f.file) for _, f in feeders))})
    if hours_per_year is not None:
        days = _snapshot(days, hours_per_year)

    grids, interfaces, attached = [], [], {}
    carried: dict[tuple[str, str], list[tuple[str, float]]] = defaultdict(list)
    for dso, feeder in feeders:
        case = read(Path(feeder.file))
        buses = _attachments(feeder, case, transmission, upper)
        held, notes = {}, []
        for number, (source, load_mw) in enumerate(_loads_fed(case, list(buses)).items(), 1):
            label = f"{dso}-substation" + (f"-{number}" if len(buses) > 1 else "")
            keys, said = _terms(feeder, case, source, load_mw)
            interfaces.append(Interface.model_validate({"name": label, "from": tso, "to": dso, **keys}))
            held[label], attached[label] = source, buses[source]
            carried[buses[source], feeder.load or load].append((dso, load_mw))
            notes.append(f"It is fed at its bus {source}, {said}")
        part, more = _fed(case, list(buses))
        own, reason = choose_physics(part, list(buses), wanted, every_plan=False)
        notes = [f"{dso}: {note}" for note in (*part.notes, *notes, *more)]
        part = replace(part, notes=(*notes, f"{dso} has {own} physics, {reason}."))
        grids.append(as_grid(dso, part, own, held, value_of_lost_load))
    for (bus, rule), loads in sorted(carried.items(), key=lambda item: item[0][1] == "add"):
        upper = _with_feeders(upper, tso, bus, rule, loads)
    study = study.model_copy(update={"interfaces": tuple(interfaces), "days": days or study.days})
    return study, [as_grid(tso, upper, "dc", attached, value_of_lost_load), *grids]


def _named(name: str, tso: str, dsos: Sequence[str]) -> Study:
    if not tso:
        raise InputError("--tso: the name is empty")
    operators = (Operator(name=tso, role="tso"), *(Operator(name=dso or ".", role="dso") for dso in dsos))
    study, faults = Study(format=1, name=name, operators=operators), Faults()
    check_operator_names(study, "choose another name with :name= or --tso", faults)
    faults.raise_any()
    return study


def _days(cases: Mapping[Path, Case]) -> tuple[Day, ...]:
    """The calendar of the files that have one. The others are the same in every period."""
    timed = [(path, case.days) for path, case in cases.items() if case.days]
    for path, days in timed[1:]:
        if days != timed[0][1]:
            raise InputError(
                f"{path}: its periods or their weights differ from those of {timed[0][0]}; "
                "a study has one calendar, so give both files the same"
            )
    return timed[0][1] if timed else ()


def _snapshot(days: tuple[Day, ...], hours: float) -> tuple[Day, ...]:
    if days:
        raise InputError("--hours-per-year weighs a single snapshot, but the files have periods of their own")
    if not 0 < hours < math.inf:
        raise InputError(f"--hours-per-year is {hours:g}, but must be a number above 0")
    return (Day(name="day", weight=hours),)


def _attachments(feeder: Feeder, case: Case, transmission: Path, upper: Case) -> dict[str, str]:
    """The transmission bus of each source."""
    sources, faults = feeder.source or case.slack_buses, Faults()
    for names, path, within in ((feeder.bus, transmission, upper), (sources, feeder.file, case)):
        known = [bus.name for bus in within.buses]
        for name in names:
            if name not in known:
                hint = suggestion(name, known) or f"; its buses are {listed(known)}"
                faults.add(path, f"has no bus {name!r}{hint}")
    if not sources:
        faults.add(feeder.file, "has no slack bus; say where it is fed with :source=BUS")
    elif len(set(sources)) < len(sources):
        faults.add(feeder.file, "a source is given twice")
    elif len(feeder.bus) not in (1, len(sources)):
        faults.add(
            feeder.file,
            f"is given {len(feeder.bus)} buses for the sources {listed(sources)}; "
            "give one bus for all, or one for each",
        )
    faults.raise_any()
    return dict(zip(sources, feeder.bus * len(sources), strict=False))


def _loads_fed(case: Case, sources: Sequence[str]) -> dict[str, float]:
    """The load that existing lines join to each source. Sources of the same lines share it equally."""
    graph = graph_of((bus.name for bus in case.buses), filter(is_closed, branches_of(case)))
    reach = {source: nx.node_connected_component(graph, source) for source in sources}
    return {
        source: sum(load.p_mw for load in case.loads if load.bus in part) / len(part.intersection(sources))
        for source, part in reach.items()
    }


def _terms(feeder: Feeder, case: Case, source: str, load_mw: float) -> tuple[dict[str, Any], str]:
    """An interface's limits and voltage, and the same in words."""
    stays = {unit.name for unit in case.fed_at({source}).generators}
    unit = next((unit for unit in case.generators if unit.name not in stays), None)
    ranges = ((unit.p_min_mw, unit.p_max_mw), (unit.q_min_mvar, unit.q_max_mvar)) if unit else ((0.0,),) * 2
    keys: dict[str, Any] = {}
    words = []
    for key, symbol, ends in zip(("limit_mw", "limit_mvar"), ("MW", "Mvar"), ranges, strict=True):
        given, most = getattr(feeder, key), max(map(abs, ends))
        if given == "none" or (given is None and not most):
            words.append(f"unlimited {symbol}")
        else:
            keys[key] = most if given is None else given
            words.append(f"{keys[key]:g} {symbol}{' (from its source)' if given is None else ''}")
    keys["v_pu"] = feeder.v_pu or held_voltage(next(bus for bus in case.buses if bus.name == source))
    said = f"at {keys['v_pu']:g} p.u., with {' and '.join(words)} either way."
    if keys.get("limit_mw", math.inf) < load_mw:
        said += f" That is less than its {load_mw:g} MW of load; :limit_mw= sets another limit."
    return keys, said


def _fed(case: Case, sources: Sequence[str]) -> tuple[Case, list[str]]:
    """The feeder without its stand-ins for the grid above, wherever an interface now does their job."""
    graph = graph_of((bus.name for bus in case.buses), filter(is_closed, branches_of(case)))
    reach = {bus for source in sources for bus in nx.node_connected_component(graph, source)}
    notes = [
        f"Slack bus {bus} is not joined to an interface, so its source stays as a generator of the DSO."
        for bus in case.slack_buses
        if bus not in reach
    ]
    case = case.fed_at(sources)
    for bus in [bus for bus in case.slack_buses if bus in reach]:
        case = replace(case.fed_at({bus}), notes=case.notes)
        notes.append(f"Slack bus {bus} is now fed through the feeder's lines, so its source is left out.")
    return case, notes


def _with_feeders(case: Case, tso: str, bus: str, rule: str, loads: Sequence[tuple[str, float]]) -> Case:
    """The transmission grid once feeders at `bus` have taken over their load, or added to it."""
    feeder_mw = sum(mw for _, mw in loads)
    own = [load for load in case.loads if load.bus == bus and load.p_mw > 0]
    own_mw = sum(load.p_mw for load in own)
    taken_mw = min(max(feeder_mw, 0.0), own_mw) if rule == "replace" else 0.0
    note = f"{tso}: Bus {bus} feeds {listed(list(dict.fromkeys(dso for dso, _ in loads)))}. "
    if not taken_mw:
        note += f"That adds {feeder_mw:g} MW to the bus's own load of {own_mw:g} MW."
        return replace(case, notes=(*case.notes, note))
    if taken_mw < feeder_mw:
        note += f"Its {own_mw:g} MW of load is replaced by {feeder_mw:g} MW, so the total load grows."
    else:
        note += f"{feeder_mw:g} MW of its {own_mw:g} MW of load is replaced; --load add would keep it all."
    left = 1 - taken_mw / own_mw
    scaled = {
        load.name: load.model_copy(
            update={"p_mw": _tidy(load.p_mw * left), "q_mvar": _tidy(load.q_mvar * left)}
        )
        for load in own
    }
    rows = tuple(scaled.get(load.name, load) for load in case.loads)
    return replace(case, loads=rows, notes=(*case.notes, note))


def _tidy(mw: float) -> float:
    """Without the noise of floating point, as the table is for people to edit."""
    return round(mw, 9) + 0.0
