"""The keys in `operator.toml` that choose the solver."""

from .fields import Record


class SolverSettings(Record):
    pass
