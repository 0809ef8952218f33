"""Generators and their costs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from pyomo.core import value

from ...cases.tables import Generator
from ..outcome import Cell
from ..program import Floats, Rows, Separator
from .site import ColumnsOf, Report, Site

_FIRST_TANGENTS = 9
_TANGENT_SPACING = 2e-4
"""A quadratic cost gains a tangent when the output is this share of its range from the nearest one."""


def add_generators(site: Site) -> None:
    """Output lies between its least and its profile's most while the generator stands, and is else 0."""
    units = [unit for unit in site.grid.generators if unit.in_service]
    output_mw = site.variable("output_mw", (unit.name for unit in units))
    output_mvar = site.variable("output_mvar", (unit.name for unit in units if site.models_voltage))
    limits = site.constraints("generator_limits")
    for unit in units:
        for t, period in site.periods:
            stands = site.stands(unit.name, t)
            profile = site.grid.profiles[unit.profile][period.slot] if unit.profile else 1.0
            ranges = [(site.active, output_mw, unit.p_min_mw, unit.p_max_mw * profile)]
            if site.models_voltage:
                ranges.append((site.reactive, output_mvar, unit.q_min_mvar, unit.q_max_mvar))
            for injections, output, least, most in ranges:
                site.confine(limits, output[unit.name, t], least, most, stands)
                injections.add(unit.bus, t, output[unit.name, t], *output[unit.name, t].bounds)
            site.charge(
                "generation", t, unit.cost_per_h * stands + unit.cost_per_mwh * output_mw[unit.name, t]
            )
    _add_cost_curves(site, [unit for unit in units if unit.cost_curve])
    _add_quadratic_costs(site, [unit for unit in units if unit.cost_per_mw2h])

    def rows(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for unit in units:
            mvar = value(output_mvar[unit.name, t]) if site.models_voltage else None
            yield unit.name, unit.bus, value(output_mw[unit.name, t]), mvar

    site.reports.append(Report("dispatch", ("generator", "bus", "p_mw", "q_mvar"), rows))


def _add_cost_curves(site: Site, units: list[Generator]) -> None:
    """A convex curve is the highest of its segments' lines."""
    curve_mw = site.variable("curve_mw", (unit.name for unit in units))
    segments = site.constraints("cost_segments")
    for unit in units:
        lines = []
        for (mw, cost), (next_mw, next_cost) in pairwise(unit.cost_curve):
            slope = (next_cost - cost) / (next_mw - mw)
            lines.append((slope, cost - slope * mw))
        # The variable is the cost over the steepest slope, so that its rows are in MW in any currency.
        steepest = max(abs(slope) for slope, _ in lines) or abs(lines[0][1]) or 1.0
        for t, _ in site.periods:
            output, stands = site.block.output_mw[unit.name, t], site.stands(unit.name, t)
            for slope, intercept in lines:
                segments.add(curve_mw[unit.name, t] >= (slope * output + intercept * stands) / steepest)
            site.charge("generation", t, steepest * curve_mw[unit.name, t])


def _add_quadratic_costs(site: Site, units: list[Generator]) -> None:
    """HiGHS has no mixed-integer QP, so the square lies above tangents, added where the output lands."""
    if not units:
        return
    square = site.variable("output_mw2", (unit.name for unit in units), lower=0)
    tangents = site.constraints("cost_tangents")
    output_mw = site.block.output_mw
    keys = [(unit.name, t) for unit in units for t, _ in site.periods]
    for unit in units:
        for t, _ in site.periods:
            site.charge("generation", t, unit.cost_per_mw2h * square[unit.name, t])
            least, most = output_mw[unit.name, t].bounds
            for at in np.unique(np.linspace(least, most, _FIRST_TANGENTS)).tolist():
                tangents.add(square[unit.name, t] >= 2 * at * output_mw[unit.name, t] - at * at)

    def separator(columns_of: ColumnsOf) -> Separator:
        outputs, squares = columns_of(output_mw[key] for key in keys), columns_of(square[key] for key in keys)
        ranges = np.array([output_mw[key].ub - output_mw[key].lb for key in keys])
        tolerance = np.maximum((_TANGENT_SPACING * ranges) ** 2, 1e-6)

        def separate(values: Floats) -> Rows:
            short = values[outputs] ** 2 - values[squares] > tolerance
            at = values[outputs[short]]
            columns = np.column_stack([squares[short], outputs[short]])
            return Rows.even(columns, np.column_stack([np.ones_like(at), -2 * at]), -at * at, np.inf)

        return separate

    def corrections() -> Iterator[tuple[str, int, float]]:
        for unit in units:
            for t, period in site.periods:
                missing = value(output_mw[unit.name, t]) ** 2 - value(square[unit.name, t])
                yield "generation", period.stage, period.weight * unit.cost_per_mw2h * missing

    site.separators.append(separator)
    site.corrections.append(corrections)
