"""Other tools' network files, in a study's terms."""

from pathlib import Path

from ..matpower import Case, read_case


def read_network(path: Path) -> Case:
    return read_case(path)
