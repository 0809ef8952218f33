"""Radial networks: the rule that there is no loop, and the flow bounds that follow from it."""

import networkx as nx
import numpy as np
from pyomo.core import ConstraintList, Var, quicksum

from ...cases.tables import Line
from ..program import Floats
from .interfaces import transit_mvar, transit_mw
from .lines import Lines
from .site import Injections, Site


def add_radiality(site: Site, lines: Lines) -> None:
    """The lines in service form no loop in any stage.

    Share each line between its two ends. A loop gives one of its buses a whole line or more, whereas
    a forest of n buses can always keep every bus at (n − 1) / n.
    """
    graph = nx.MultiGraph([(line.from_bus, line.to_bus, line.name, {}) for line in lines.usable])
    meshed = nx.k_core(nx.Graph(graph), 2)
    looped = [line for line in lines.usable if meshed.has_edge(line.from_bus, line.to_bus)]
    invest = site.block.invest
    stage_starts = [t for t, period in site.periods if period.slot == 0]
    share = invest.share = Var([line.name for line in looped], range(len(stage_starts)), bounds=(0, 1))
    rules = invest.radiality = ConstraintList()
    for stage, t in enumerate(stage_starts):
        for parallel in lines.corridors.values():
            if len(parallel) > 1:
                rules.add(quicksum(lines.status(site, line, t) for line in parallel) <= 1)
        held: dict[str, list[object]] = {bus: [] for bus in meshed}
        for line in looped:
            status = lines.status(site, line, t)
            rules.add(share[line.name, stage] <= status)
            held[line.from_bus].append(share[line.name, stage])
            held[line.to_bus].append(status - share[line.name, stage])
        for shares in held.values():
            rules.add(quicksum(shares) <= 1 - 1 / len(meshed))


class FlowRanges:
    """By period, the least and the most that a line of a radial network can carry."""

    def __init__(self, site: Site, lines: Lines) -> None:
        self._site = site
        self._graph = nx.Graph(list(lines.corridors))
        self._fed = set(site.grid.settings.interfaces.values())
        self._buses = {bus.name: bus for bus in site.grid.buses}
        self._reactances = [line for line in lines.usable if line.x_ohm]

    def of(self, line: Line) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """The ranges of active and of reactive flow."""
        site = self._site
        opened = nx.restricted_view(self._graph, [], [(line.from_bus, line.to_bus)])
        ahead = nx.node_connected_component(opened, line.to_bus)
        behind = nx.node_connected_component(opened, line.from_bus)
        if line.from_bus not in ahead:
            for side, sign in ((ahead, -1), (behind, 1)):
                if not side & self._fed:  # all that this side injects crosses the line
                    buses = sorted(side)
                    return _signed(site.active, buses, sign), _signed(site.reactive, buses, sign)
        mw, mvar = (_extent(injections) for injections in (site.active, site.reactive))
        if len(self._fed) > 1:
            mw = mw + transit_mw(site)
            shared, held = transit_mvar(site)
            if line.x_ohm:
                driven = self._driven_mvar(line, mw)
            else:  # it carries what the lines with reactance bring to it or take from it
                driven = sum((self._driven_mvar(other, mw) for other in self._reactances), mvar + shared)
            mvar = np.minimum(driven, mvar + shared + held)
        return (-mw, mw), (-mvar, mvar)

    def _driven_mvar(self, line: Line, mw: Floats) -> Floats:
        """The most reactive power that the voltages at a line's ends can drive through it."""
        start, end = self._buses[line.from_bus], self._buses[line.to_bus]
        drop = max(
            (start.v_max_pu / line.tap) ** 2 - end.v_min_pu**2,
            end.v_max_pu**2 - (start.v_min_pu / line.tap) ** 2,
        )
        driven = (drop * start.kv**2 / 2 + abs(line.r_ohm) * mw) / abs(line.x_ohm)
        return np.minimum(driven, line.limit_mva or np.inf)


def _signed(injections: Injections, buses: list[str], sign: int) -> tuple[Floats, Floats]:
    least, most = injections.range(buses)
    return (least, most) if sign > 0 else (-most, -least)


def _extent(injections: Injections) -> Floats:
    extents = (np.maximum(-injections.least[bus], injections.most[bus]) for bus in injections.least)
    return sum(extents, np.zeros(injections.periods))
