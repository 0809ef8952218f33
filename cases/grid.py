"""One operator's private data: the schema of `operator.toml`, and the folder as it is held in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .fields import Record, key
from .tables import Bus, Generator, Line, Load, Storage

Physics = Literal["dc", "lindistflow"]

SETTINGS_FILE = "operator.toml"
DEFAULT_PHYSICS: Mapping[str, Physics] = {"tso": "dc", "dso": "lindistflow"}


class Settings(Record):
    physics: Physics | None = key("The network model.", None, blank="`dc` for a TSO, `lindistflow` for a DSO")
    value_of_lost_load: float | None = key(
        "The cost of shedding load.", None, unit="per MWh", blank="no load may be shed", ge=0
    )
    network: str | None = key("A MATPOWER file in this folder. Tables beside it add their rows.", None)
    security: Literal["none"] = key("The outages that the plan must withstand.", "none")
    share_costs: bool = key(
        "Whether it may send cost values, and the price at which it would switch plans.", True
    )
    interfaces: Mapping[str, str] = key(
        "This operator's own bus at each of its interfaces.", {}, blank="none"
    )


@dataclass(frozen=True)
class Grid:
    """An operator's folder. Rows that are out of service are kept; the model leaves them out."""

    name: str
    physics: Physics
    settings: Settings
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    storage: tuple[Storage, ...] = ()
    profiles: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Each profile's value in every period of a year: the study's days in order, period by period."""
    notes: tuple[str, ...] = ()
    """What the reader changed or left out, for `check` and the log to say."""
