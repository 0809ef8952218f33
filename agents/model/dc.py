"""Lossless DC power flow."""

import math
import statistics
from collections.abc import Sequence
from functools import cache

import networkx as nx
from pyomo.core import value

from ..boundary import Quantity
from ..outcome import Cell
from .interfaces import shared_at, transit_mw
from .lines import Lines, susceptances
from .reach import MARGIN, reach_mw
from .site import Site
from .spans import Spans
from .tables import report_flows, report_voltages


def add_dc(site: Site) -> None:
    """Flow is susceptance times angle on a line in service. Any other line ties no angles together."""
    grid, lines, susceptance = site.grid, Lines(site.grid), susceptances(site.grid)
    # Angles are held in MW on a typical line, which keeps the coefficients near 1.
    scale = statistics.median(map(abs, susceptance.values())) if susceptance else 1.0
    angle = site.variable("angle", (bus.name for bus in grid.buses))
    flow_mw = site.variable("flow_mw", (line.name for line in lines.usable))
    kirchhoff, limits = site.constraints("kirchhoff"), site.constraints("line_limits")
    spans = Spans(grid, reach_mw(grid, site.horizon) + MARGIN * transit_mw(site))
    own_span = cache(spans.whole)

    shared = shared_at(site, Quantity.ANGLE)
    for bus, t, angle_rad in shared:
        kirchhoff.add(angle[bus, t] == scale * angle_rad)
    anchored = _pin_references(site, lines, {bus for bus, _, _ in shared})

    for line in lines.usable:
        mw_per_rad, shift_rad = susceptance[line.name], math.radians(line.shift_deg)
        for t, _ in site.periods:
            flow, status = flow_mw[line.name, t], lines.status(site, line, t)
            driven_mw = mw_per_rad * ((angle[line.from_bus, t] - angle[line.to_bus, t]) / scale - shift_rad)
            site.active.add_flow(line.from_bus, line.to_bus, t, flow)
            if isinstance(status, int):
                flow.bounds = spans.limits_mw(line) if status else (0, 0)
                if status:
                    kirchhoff.add(flow == driven_mw)
                continue
            apart = spans.between(line.from_bus, line.to_bus)
            if apart is None:
                apart = site.boundary.terms.span_rad if line.from_bus in anchored else own_span()
            big_m = spans.finite(abs(mw_per_rad) * (apart + abs(shift_rad)))
            least, most = spans.range_mw(line)
            site.confine(limits, flow, max(least, -big_m), min(most, big_m), status)
            kirchhoff.add(flow - driven_mw <= big_m * (1 - status))
            kirchhoff.add(driven_mw - flow <= big_m * (1 - status))
    for node in grid.buses:
        if node.shunt_mw:
            for t, _ in site.periods:
                site.active.add(node.name, t, -node.shunt_mw, -node.shunt_mw, -node.shunt_mw)

    def state(bus: str, t: int) -> Sequence[Cell]:
        return None, value(angle[bus, t]) / scale

    report_flows(site, lines)
    report_voltages(site, state)


def _pin_references(site: Site, lines: Lines, shared_buses: set[str]) -> set[str]:
    """Give each island a reference, unless it takes one from a peer. Returns the buses that do."""
    graph = nx.Graph(list(lines.corridors))
    graph.add_nodes_from(bus.name for bus in site.grid.buses)
    anchored: set[str] = set()
    for island in nx.connected_components(graph):
        if island & shared_buses:
            anchored |= island
            continue
        first = next(bus.name for bus in site.grid.buses if bus.name in island)
        for t, _ in site.periods:
            site.block.angle[first, t].bounds = 0, 0
    return anchored
