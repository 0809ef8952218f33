"""The checks of an operator's investment data that involve more than one cell."""

from collections.abc import Iterator

from .grid import Finding, Grid
from .study import Study


def investment_findings(study: Study, grid: Grid) -> Iterator[Finding]:
    yield from ()
