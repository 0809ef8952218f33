"""The keys in `operator.toml` of the meshed AC physics."""

from .fields import Record


class MeshedSettings(Record):
    pass
