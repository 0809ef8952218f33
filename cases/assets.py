"""The schemas of what makes, draws and stores power: their tables, and their keys in `operator.toml`."""

from math import isfinite

from pydantic import NonNegativeFloat, field_validator

from .candidates import Asset, Sizable
from .fields import Record, key


class Generator(Sizable):
    bus: str = key("Where it is connected.")
    p_max_mw: float = key("Most output, before its profile.", unit="MW")
    p_min_mw: float = key("Least output. A negative one makes it a flexible load.", 0.0, unit="MW")
    q_min_mvar: float = key("Least reactive output.", 0.0, unit="Mvar")
    q_max_mvar: float = key("Most reactive output.", 0.0, unit="Mvar")
    cost_per_mwh: float = key("Cost of energy.", 0.0, unit="per MWh")
    cost_per_h: float = key("Cost of every hour in which it runs, whatever it makes.", 0.0, unit="per h")
    cost_per_mw2h: float = key("Cost of the square of its output.", 0.0, unit="per MW²h", ge=0)
    cost_curve: tuple[tuple[float, float], ...] = key(
        "A convex piecewise-linear cost, added to the others: points `MW:cost per h` with spaces between. "
        "The end segments extend beyond the points.",
        (),
        blank="none",
    )
    profile: str | None = key("The column of `profiles.csv` that scales `p_max_mw`.", None, blank="1")
    in_service: bool = key("Whether the generator is in use. One that is not makes and costs nothing.", True)
    commitment: bool = key("Whether it may be switched off. Otherwise it runs whenever it stands.", False)
    start_cost: float = key("Cost of each start.", 0.0, unit="per start", ge=0)
    min_up_hours: float = key("Least time that it runs after a start.", 0.0, unit="h", ge=0)
    min_down_hours: float = key("Least time that it rests after a stop.", 0.0, unit="h", ge=0)
    max_up_hours: float | None = key(
        "Most time that it runs on end.", None, unit="h", blank="unlimited", gt=0
    )
    ramp_up_mw_per_h: float | None = key("Fastest rise.", None, unit="MW/h", blank="unlimited", ge=0)
    ramp_down_mw_per_h: float | None = key("Fastest fall.", None, unit="MW/h", blank="unlimited", ge=0)
    reserve_cost_per_mwh: float | None = key(
        "Makes it offer spinning reserve, at this cost for each MW held for an hour.",
        None,
        unit="per MWh",
        blank="offers none",
        ge=0,
    )
    renewable: bool = key("Whether it counts for the quota, the curtailment cap and the reserve.", False)
    curtailment_cost_per_mwh: float = key(
        "Cost of what a renewable generator could make and does not.", 0.0, unit="per MWh", ge=0
    )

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
    wear_cost_per_mwh: float = key(
        "Cost of charging, and again of discharging, at the bus.", 0.0, unit="per MWh", ge=0
    )
    exclusive: bool = key("Whether it is kept from charging and discharging in one period.", False)


class Fleet(Asset):
    pass


class Station(Sizable):
    pass


class OperationSettings(Record):
    reserve_load_share: float = key("Spinning reserve, as a share of its own loads.", 0.0, ge=0, le=1)
    reserve_renewable_share: float = key("Further reserve, as a share of renewable output.", 0.0, ge=0, le=1)
    renewable_capacity_share: tuple[NonNegativeFloat, ...] = key(
        "Least renewable capacity, as a share of its own peak load: one number, or one for each stage.",
        (),
        blank="none",
    )
    max_curtailment_share: float | None = key(
        "The most of a stage's available renewable energy that may go unused.",
        None,
        blank="unlimited",
        ge=0,
        le=1,
    )

    @field_validator("renewable_capacity_share", mode="before")
    @classmethod
    def _one_for_all_stages(cls, shares: object) -> object:
        return shares if isinstance(shares, list | tuple) else (shares,)
