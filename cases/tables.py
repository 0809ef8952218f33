"""The schemas of an operator's CSV tables: one class for each kind of row."""

from math import isfinite

from pydantic import field_validator

from .fields import Record, key

_ANNUAL_COST = "Makes the row a candidate, which costs this in every year that it stands."


class Bus(Record):
    name: str = key("Unique among the operator's buses.", min_length=1)
    kv: float = key("Nominal voltage.", unit="kV", gt=0)
    v_min_pu: float = key("Lowest voltage.", 0.9, unit="p.u.", ge=0)
    v_max_pu: float = key("Highest voltage.", 1.1, unit="p.u.", gt=0)
    shunt_mw: float = key("Active power that a shunt draws at 1 p.u. It is never shed.", 0.0, unit="MW")
    shunt_mvar: float = key("Reactive power that a shunt gives at 1 p.u.", 0.0, unit="Mvar")


class Asset(Record):
    name: str = key("Unique among the operator's assets.", min_length=1)


class Line(Asset):
    from_bus: str = key("Where positive flow starts. Ohms are those of this bus's voltage.")
    to_bus: str = key("Where positive flow ends.")
    x_ohm: float = key("Series reactance.", unit="Ω")
    r_ohm: float = key("Series resistance.", 0.0, unit="Ω")
    limit_mva: float | None = key("Rating.", None, unit="MVA", blank="unlimited", gt=0)
    annual_cost: float | None = key(_ANNUAL_COST, None, unit="per year", blank="exists", ge=0)
    replaces: str | None = key("An existing line that goes out of service once this one is built.", None)
    tap: float = key("Off-nominal turns ratio, at `from_bus`.", 1.0, gt=0)
    shift_deg: float = key("Phase shift. A positive one lowers the flow.", 0.0, unit="degrees")
    angle_min_deg: float | None = key(
        "Least angle at `from_bus` less that at `to_bus`.", None, unit="degrees", blank="unlimited"
    )
    angle_max_deg: float | None = key("The most of the same.", None, unit="degrees", blank="unlimited")
    charging_mvar: float = key(
        "Reactive power that the line gives at 1 p.u., half at each end.", 0.0, unit="Mvar"
    )
    in_service: bool = key("Whether the line is in use. One that is not carries nothing.", True)


class Generator(Asset):
    bus: str = key("Where it is connected.")
    p_max_mw: float = key("Most output, before its profile.", unit="MW")
    p_min_mw: float = key("Least output. A negative one makes it a flexible load.", 0.0, unit="MW")
    q_min_mvar: float = key("Least reactive output.", 0.0, unit="Mvar")
    q_max_mvar: float = key("Most reactive output.", 0.0, unit="Mvar")
    cost_per_mwh: float = key("Cost of energy.", 0.0, unit="per MWh")
    cost_per_h: float = key("Cost of every hour in which it stands, whatever it makes.", 0.0, unit="per h")
    cost_per_mw2h: float = key("Cost of the square of its output.", 0.0, unit="per MW²h", ge=0)
    cost_curve: tuple[tuple[float, float], ...] = key(
        "A convex piecewise-linear cost, added to the others: points `MW:cost per h` with spaces between. "
        "The end segments extend beyond the points.",
        (),
        blank="none",
    )
    profile: str | None = key("The column of `profiles.csv` that scales `p_max_mw`.", None, blank="1")
    annual_cost: float | None = key(_ANNUAL_COST, None, unit="per year", blank="exists", ge=0)
    in_service: bool = key("Whether the generator is in use. One that is not makes and costs nothing.", True)

    @field_validator("cost_curve", mode="before")
    @classmethod
    def _points_from_text(cls, curve: object) -> object:
        if not isinstance(curve, str):
            return curve
        try:
            points = [(float(mw), float(cost)) for mw, cost in (point.split(":") for point in curve.split())]
        except ValueError:
            raise ValueError("must be points like '0:0 50:900'") from None
        if not all(isfinite(value) for point in points for value in point):
            raise ValueError("must hold finite numbers")
        return points


class Load(Asset):
    bus: str = key("Where it is connected.")
    p_mw: float = key("Active demand, before its profile and growth.", unit="MW")
    q_mvar: float = key("Reactive demand, likewise.", 0.0, unit="Mvar")
    profile: str | None = key("The column of `profiles.csv` that scales both.", None, blank="1")
    growth: float = key("Yearly growth from the first stage: 0.02 is 2%.", 0.0, gt=-1)


class Storage(Asset):
    bus: str = key("Where it is connected.")
    power_mw: float = key("Most charge and discharge, at the bus.", unit="MW", ge=0)
    energy_mwh: float = key("Most energy held.", unit="MWh", ge=0)
    charge_efficiency: float = key("The share of charged energy that is stored.", 1.0, gt=0, le=1)
    discharge_efficiency: float = key("The share of released energy that reaches the bus.", 1.0, gt=0, le=1)
    annual_cost: float | None = key(_ANNUAL_COST, None, unit="per year", blank="exists", ge=0)


TABLES: dict[str, type[Bus] | type[Asset]] = {
    "buses": Bus,
    "lines": Line,
    "generators": Generator,
    "loads": Load,
    "storage": Storage,
}
"""Each table's row, by the stem of its file, which is also its attribute of `Grid`."""
