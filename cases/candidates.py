"""The columns that every asset has, and those that make one a candidate."""

from .fields import Record, key


class Asset(Record):
    name: str = key("Unique among the operator's assets.", min_length=1)


class Buildable(Asset):
    annual_cost: float | None = key(
        "Makes the row a candidate, which costs this in every year that it stands.",
        None,
        unit="per year",
        blank="exists",
        ge=0,
    )

    @property
    def is_candidate(self) -> bool:
        return self.annual_cost is not None

    @property
    def always_stands(self) -> bool:
        """Whether it exists in every stage, whatever is decided."""
        return not self.is_candidate


class Sizable(Buildable):
    """An asset whose ratings may be built several times over, or in part."""

    @property
    def most_units(self) -> float:
        """The most by which its ratings can be multiplied."""
        return 1.0
