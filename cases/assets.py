"""The schemas of what makes, draws and stores power: their tables, and their keys in `operator.toml`."""

from math import isfinite

from pydantic import field_validator

from .candidates import Asset, Sizable
from .fields import Record, key


class Generator(Sizable):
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


class Storage(Sizable):
    bus: str = key("Where it is connected.")
    power_mw: float = key("Most charge and discharge, at the bus.", unit="MW", ge=0)
    energy_mwh: float = key("Most energy held.", unit="MWh", ge=0)
    charge_efficiency: float = key("The share of charged energy that is stored.", 1.0, gt=0, le=1)
    discharge_efficiency: float = key("The share of released energy that reaches the bus.", 1.0, gt=0, le=1)


class Fleet(Asset):
    pass


class Station(Sizable):
    pass


class OperationSettings(Record):
    pass
