"""The schemas of the network: its tables, and its keys in `operator.toml`."""

from .candidates import Buildable, Sizable
from .fields import Record, key


class Bus(Record):
    name: str = key("Unique among the operator's buses.", min_length=1)
    kv: float = key("Nominal voltage.", unit="kV", gt=0)
    v_min_pu: float = key("Lowest voltage.", 0.9, unit="p.u.", ge=0)
    v_max_pu: float = key("Highest voltage.", 1.1, unit="p.u.", gt=0)
    shunt_mw: float = key("Active power that a shunt draws at 1 p.u. It is never shed.", 0.0, unit="MW")
    shunt_mvar: float = key("Reactive power that a shunt gives at 1 p.u.", 0.0, unit="Mvar")


class Line(Buildable):
    from_bus: str = key("Where positive flow starts. Ohms are those of this bus's voltage.")
    to_bus: str = key("Where positive flow ends.")
    x_ohm: float = key("Series reactance.", unit="Ω")
    r_ohm: float = key("Series resistance.", 0.0, unit="Ω")
    limit_mva: float | None = key("Rating.", None, unit="MVA", blank="unlimited", gt=0)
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


class Transformer(Buildable):
    pass


class Capacitor(Sizable):
    pass


class FeederSettings(Record):
    pass
