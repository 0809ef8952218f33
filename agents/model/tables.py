"""The result tables that every physics writes alike."""

import math
from collections.abc import Callable, Iterator, Sequence

from pyomo.core import value

from ..outcome import Cell
from .lines import Lines
from .site import Report, Site


def report_flows(site: Site, lines: Lines) -> None:
    def rows(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for line in lines.usable:
            if value(lines.status(site, line, t)) > 0.5:
                p = value(site.block.flow_mw[line.name, t])
                q = value(site.block.flow_mvar[line.name, t]) if site.models_voltage else None
                loading = math.hypot(p, q or 0.0) / line.limit_mva if line.limit_mva else None
                yield line.name, line.from_bus, line.to_bus, p, q, loading

    site.reports.append(Report("flows", ("line", "from_bus", "to_bus", "p_mw", "q_mvar", "loading"), rows))


def report_voltages(site: Site, state: Callable[[str, int], Sequence[Cell]]) -> None:
    """`state` gives a bus's voltage and angle in a period."""

    def rows(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for bus in site.grid.buses:
            yield bus.name, *state(bus.name, t)

    site.reports.append(Report("voltages", ("bus", "v_pu", "angle_rad"), rows))
