"""Generators and their costs."""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np
from pyomo.core import value

from ...cases.tables import Generator
from ..outcome import Cell
from ..program import Flags, Floats, Indices, Rows, Separator
from .commitment import Commitment
from .site import ColumnsOf, Expression, Report, Site
from .surplus import add_surplus

_FIRST_TANGENTS = 9
_TANGENT_SPACING = 2e-4
"""A quadratic cost gains a tangent when the output is this share of its range from the nearest one."""
_FEWEST_UNITS = 1e-6
"""Fewer running units than this are the solver's noise."""
_ROUNDING_MW = 1e-9
"""Lets 3 × 0.7 reach 2.1."""


def available_mw(site: Site, unit: Generator, t: int) -> float:
    """The most that one unit can make in the period."""
    profile = site.grid.profiles[unit.profile][site.horizon.periods[t].slot] if unit.profile else 1.0
    return unit.p_max_mw * profile


def add_generators(site: Site, commitment: Commitment) -> None:
    """Output lies between its least and its profile's most for each unit that runs."""
    units = [unit for unit in site.grid.generators if unit.in_service]
    output_mw = site.variable("output_mw", (unit.name for unit in units))
    output_mvar = site.variable("output_mvar", (unit.name for unit in units if site.models_voltage))
    limits = site.constraints("generator_limits")
    for unit in units:
        for t, _ in site.periods:
            running = commitment.running(unit, t)
            if unit.commitment and available_mw(site, unit, t) < unit.p_min_mw - _ROUNDING_MW:
                running.setub(0)  # as a bound, so that no method proposes a commitment that has no dispatch
            ranges = [(site.active, output_mw, unit.p_min_mw, available_mw(site, unit, t))]
            if site.models_voltage:
                ranges.append((site.reactive, output_mvar, unit.q_min_mvar, unit.q_max_mvar))
            for injections, output, least, most in ranges:
                site.confine(limits, output[unit.name, t], least, most, running)
                injections.add(unit.bus, t, output[unit.name, t], *output[unit.name, t].bounds)
            site.charge(
                "generation", t, unit.cost_per_h * running + unit.cost_per_mwh * output_mw[unit.name, t]
            )
    add_surplus(site, commitment.base)
    _add_cost_curves(site, commitment, [unit for unit in units if unit.cost_curve])
    _add_quadratic_costs(site, commitment, [unit for unit in units if unit.cost_per_mw2h])

    def rows(t: int, _: object) -> Iterator[Sequence[Cell]]:
        for unit in units:
            mvar = value(output_mvar[unit.name, t]) if site.models_voltage else None
            yield unit.name, unit.bus, value(output_mw[unit.name, t]), mvar

    site.reports.append(Report("dispatch", ("generator", "bus", "p_mw", "q_mvar"), rows))


def _add_cost_curves(site: Site, commitment: Commitment, units: list[Generator]) -> None:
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
            output, running = site.block.output_mw[unit.name, t], commitment.running(unit, t)
            for slope, intercept in lines:
                segments.add(curve_mw[unit.name, t] >= (slope * output + intercept * running) / steepest)
            site.charge("generation", t, steepest * curve_mw[unit.name, t])


def _add_quadratic_costs(site: Site, commitment: Commitment, units: list[Generator]) -> None:
    """HiGHS has no mixed-integer QP, so the square lies above tangents, added where the output lands.

    n running units share the output evenly, so their squares sum to p² / n.
    """
    if not units:
        return
    square = site.variable("output_mw2", (unit.name for unit in units), lower=0)
    tangents = site.constraints("cost_tangents")
    output_mw, counts = site.block.output_mw, _counts(site, commitment, units)
    keys, ranges = [], []
    for unit in units:
        for t, _ in site.periods:
            key = unit.name, t
            site.charge("generation", t, unit.cost_per_mw2h * square[key])
            least, most = (
                (unit.p_min_mw, available_mw(site, unit, t)) if key in counts else output_mw[key].bounds
            )
            for at in np.unique(np.linspace(least, most, _FIRST_TANGENTS)).tolist():
                tangents.add(square[key] >= 2 * at * output_mw[key] - at * at * counts.get(key, 1))
            keys.append(key)
            ranges.append(most - least)
    tolerance = np.maximum((_TANGENT_SPACING * np.array(ranges)) ** 2, 1e-6)
    counted = np.array([key in counts for key in keys])

    def columns(columns_of: ColumnsOf, chosen: Flags, *variables: Expression) -> list[Indices]:
        return [columns_of(variable[key] for key in compress(keys, chosen)) for variable in variables]

    def of_one_unit(columns_of: ColumnsOf) -> Separator:
        squares, outputs = columns(columns_of, ~counted, square, output_mw)

        def separate(values: Floats) -> Rows:
            short = values[outputs] ** 2 - values[squares] > tolerance[~counted]
            at = values[outputs[short]]
            table = np.column_stack([squares[short], outputs[short]])
            return Rows.even(table, np.column_stack([np.ones_like(at), -2 * at]), -at * at, np.inf)

        return separate

    def of_counted_units(columns_of: ColumnsOf) -> Separator:
        squares, outputs, numbers = columns(columns_of, counted, square, output_mw, counts)

        def separate(values: Floats) -> Rows:
            number = values[numbers]
            each = values[outputs] / np.maximum(number, _FEWEST_UNITS)
            missing = each * values[outputs] - values[squares]
            short = (number > _FEWEST_UNITS) & (missing > tolerance[counted] * np.maximum(number, 1))
            at = each[short]
            table = np.column_stack([squares[short], outputs[short], numbers[short]])
            return Rows.even(table, np.column_stack([np.ones_like(at), -2 * at, at * at]), 0, np.inf)

        return separate

    def corrections() -> Iterator[tuple[str, int, float]]:
        for unit in units:
            for t, period in site.periods:
                key = unit.name, t
                number = max(value(counts.get(key, 1)), _FEWEST_UNITS)
                missing = value(output_mw[key]) ** 2 / number - value(square[key])
                yield "generation", period.stage, period.weight * unit.cost_per_mw2h * missing

    if not counted.all():
        site.separators.append(of_one_unit)
    if counted.any():
        site.separators.append(of_counted_units)
    site.corrections.append(corrections)


def _counts(site: Site, commitment: Commitment, units: list[Generator]) -> dict[tuple[str, int], Expression]:
    """A variable for the number of running units, where they are committed or sized.

    A lazy row may hold no investment variable, so a sized generator gets a copy of it in each period.
    """
    sized = [unit for unit in units if unit.is_sized and not unit.commitment]
    copy = site.variable("units_standing", (unit.name for unit in sized))
    copies = site.constraints("units_standing_copies")
    counts = {(u.name, t): commitment.running(u, t) for u in units if u.commitment for t, _ in site.periods}
    for unit in sized:
        for t, _ in site.periods:
            counts[unit.name, t] = copy[unit.name, t]
            copies.add(copy[unit.name, t] == site.stands(unit.name, t))
    return counts
