"""Joins the operators' snapshots of one period into one grid. This pools their data."""

from collections.abc import Mapping
from dataclasses import replace

from ...cases.horizon import Period
from ...cases.network import Line
from .plan import Plan
from .planned import snapshot_of
from .snapshot import Snapshot


def joined(plans: Mapping[str, Plan], period: Period) -> Snapshot:
    """Each name gains its operator's, and each interface becomes a branch with no impedance.

    The two sides' buses stay apart, since they may differ in `kv` and have a tap changer between them.
    """
    parts = [_prefixed(snapshot_of(plan, period), f"{name}/") for name, plan in plans.items()]
    ends = {each.name: each for part in parts for each in part.injections if each.kind == "interface"}
    taps = {name: plan.taps(period, "interface") for name, plan in plans.items()}
    couplers = []
    for interface in next(iter(plans.values())).study.interfaces:
        sides = interface.from_operator, interface.to_operator
        start, end = (ends[f"{side}/{interface.name}"] for side in sides)
        before, behind = (taps[side].get(interface.name, 1.0) for side in sides)
        coupler = Line(
            name=interface.name,
            from_bus=start.bus,
            to_bus=end.bus,
            x_ohm=0.0,
            tap=behind / before,
            in_service=start.in_service and end.in_service,
        )
        couplers.append(coupler)
    return Snapshot(
        tuple(bus for part in parts for bus in part.buses),
        (*(line for part in parts for line in part.lines), *couplers),
        tuple(each for part in parts for each in part.injections if each.kind != "interface"),
        {bus: v_pu for part in parts for bus, v_pu in part.v_pu.items()},
        {name: year for part in parts for name, year in part.built.items()},
    )


def _prefixed(snapshot: Snapshot, prefix: str) -> Snapshot:
    columns = "name", "from_bus", "to_bus"
    return Snapshot(
        tuple(bus.model_copy(update={"name": prefix + bus.name}) for bus in snapshot.buses),
        tuple(
            row.model_copy(update={c: prefix + getattr(row, c) for c in columns}) for row in snapshot.lines
        ),
        tuple(replace(each, name=prefix + each.name, bus=prefix + each.bus) for each in snapshot.injections),
        {prefix + bus: v_pu for bus, v_pu in snapshot.v_pu.items()},
        {prefix + name: year for name, year in snapshot.built.items()},
    )
