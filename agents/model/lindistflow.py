"""LinDistFlow: lossless branch flow on a radial network, in squared voltages."""

import math

from pyomo.core import quicksum, value

from ...cases.tables import Line
from ..boundary import Quantity
from .interfaces import held_at_nominal, shared_at
from .lines import Lines
from .radial import FlowRanges, add_radiality
from .ratings import add_rating
from .reach import MARGIN
from .site import Expression, Site
from .tables import report_flows, report_voltages

_PERCENT = 100.0  # squared voltages are held in percent, so that the solver's tolerance is fine enough


def add_lindistflow(site: Site) -> None:
    lines = Lines(site.grid)
    _add_voltages(site, lines)
    _add_flows(site, lines)
    _add_voltage_drops(site, lines)
    add_radiality(site, lines)
    report_flows(site, lines)
    report_voltages(site, lambda bus, t: (math.sqrt(max(value(site.block.v2[bus, t]), 0.0) / _PERCENT), None))


def _add_voltages(site: Site, lines: Lines) -> None:
    """Voltage limits, the interfaces' voltages, and the shunts that follow the voltage."""
    v2 = site.variable("v2", (bus.name for bus in site.grid.buses))
    held = site.constraints("interface_voltages")
    for bus in site.grid.buses:
        for t, _ in site.periods:
            v2[bus.name, t].bounds = _PERCENT * bus.v_min_pu**2, _PERCENT * bus.v_max_pu**2
            for injections, shunt in ((site.active, -bus.shunt_mw), (site.reactive, bus.shunt_mvar)):
                if shunt:
                    ends = shunt * bus.v_min_pu**2, shunt * bus.v_max_pu**2
                    injections.add(bus.name, t, shunt * v2[bus.name, t] / _PERCENT, min(ends), max(ends))
    for line in lines.usable:
        if half := line.charging_mvar / 2:
            for t, _ in site.periods:
                for end in (line.from_bus, line.to_bus):
                    site.reactive.add(end, t, half * lines.status(site, line, t), min(half, 0), max(half, 0))
    for interface in held_at_nominal(site):
        for t, _ in site.periods:
            held.add(v2[site.grid.settings.interfaces[interface.name], t] == _PERCENT * interface.v_pu**2)
    for name, t, squared in shared_at(site, Quantity.V):
        held.add(v2[name, t] == _PERCENT * squared)


def _add_flows(site: Site, lines: Lines) -> None:
    """A line carries power within its rating while it is in service, and else none."""
    flow_mw, flow_mvar = (
        site.variable(n, (line.name for line in lines.usable)) for n in ("flow_mw", "flow_mvar")
    )
    limits, ranges = site.constraints("line_limits"), FlowRanges(site, lines)
    for line in lines.usable:
        switched = not isinstance(lines.status(site, line, 0), int)
        reaches = ranges.of(line) if switched or line.limit_mva else None
        for t, _ in site.periods:
            p, q, status = flow_mw[line.name, t], flow_mvar[line.name, t], lines.status(site, line, t)
            site.active.add_flow(line.from_bus, line.to_bus, t, p)
            site.reactive.add_flow(line.from_bus, line.to_bus, t, q)
            if reaches is None:
                continue
            p_range, q_range = (_confined(line, float(least[t]), float(most[t])) for least, most in reaches)
            site.confine(limits, p, *p_range, status)
            site.confine(limits, q, *q_range, status)
            if line.limit_mva:
                add_rating(limits, p, q, line.limit_mva, status, (p_range, q_range))


def _confined(line: Line, least: float, most: float) -> tuple[float, float]:
    """Takes in 0, so that a failed balance can stand in for the line, and a margin, so it never binds."""
    least, most = min(least, 0.0), max(most, 0.0)
    margin, rating = (MARGIN - 1) * (most - least or 1.0), line.limit_mva or math.inf
    return max(least - margin, -rating), min(most + margin, rating)


def _add_voltage_drops(site: Site, lines: Lines) -> None:
    """v²(to) = v²(from) / tap² − 2 (r P + x Q) / kv².

    At most one line of a corridor is in service and the others carry nothing, so they share one
    equation. It then needs no big-M unless the whole corridor can be open.
    """
    block, drops = site.block, site.constraints("voltage_drops")
    buses = {bus.name: bus for bus in site.grid.buses}

    def drop(line: Line, start: str, t: int) -> Expression:
        fall = line.r_ohm * block.flow_mw[line.name, t] + line.x_ohm * block.flow_mvar[line.name, t]
        return (1 if line.from_bus == start else -1) * 2 * _PERCENT / buses[line.from_bus].kv ** 2 * fall

    for ends, parallel in lines.corridors.items():
        alike = len(parallel) == 1 or all(line.tap == 1 for line in parallel)
        closed = alike and bool(lines.permanent(ends))
        for group in [parallel] if alike else [[line] for line in parallel]:
            start, end, ratio = group[0].from_bus, group[0].to_bus, group[0].tap ** -2
            for t, _ in site.periods:
                sent, received = block.v2[start, t], block.v2[end, t]
                error = ratio * sent - received - quicksum(drop(line, start, t) for line in group)
                if closed:
                    drops.add(error == 0)
                    continue
                opened = 1 - quicksum(lines.status(site, line, t) for line in group)
                drops.add(error <= (ratio * sent.ub - received.lb) * opened)
                drops.add(error >= (ratio * sent.lb - received.ub) * opened)
