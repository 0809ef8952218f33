"""A MATPOWER case as a study of peer TSOs, one for each area."""

from collections import Counter, defaultdict
from pathlib import Path

from .grid import Grid, Settings
from .matpower import Case, read_case
from .study import Interface, Operator, Study


def split_case(path: Path) -> tuple[Study, list[Grid]]:
    """The study and each operator's grid. Pooled again, they are the case."""
    case = read_case(path)
    interfaces = []
    held: dict[int, dict[str, str]] = defaultdict(dict)
    count: Counter[tuple[int, int]] = Counter()
    for owner, other, bus in _borders(case):
        count[owner, other] += 1
        # The name is public, so it does not give away the bus's number.
        name = f"tie-{owner}-{other}-{count[owner, other]}"
        held[owner][name] = held[other][name] = str(bus)
        ends = {"from": _operator(owner), "to": _operator(other)}
        interfaces.append(Interface.model_validate({"name": name, **ends}))
    areas = sorted(set(case.areas.values()))
    study = Study(
        format=1,
        name=path.stem,
        operators=tuple(Operator(name=_operator(area), role="tso") for area in areas),
        interfaces=tuple(interfaces),
    )
    return study, [_grid(case, area, held[area]) for area in areas]


def _operator(area: int) -> str:
    return f"area-{area}"


def _borders(case: Case) -> list[tuple[int, int, int]]:
    """Each (owning area, far area, far bus) of a tie line. One that is out of service may be put back."""
    ends = {(case.areas[line.from_bus], case.areas[line.to_bus], int(line.to_bus)) for line in case.lines}
    return sorted(end for end in ends if end[0] != end[1])


def _grid(case: Case, area: int, interfaces: dict[str, str]) -> Grid:
    own = {bus for bus, number in case.areas.items() if number == area}
    far = set(interfaces.values()) - own
    bare = {"shunt_mw": 0.0, "shunt_mvar": 0.0}
    return Grid(
        name=_operator(area),
        physics="dc",
        settings=Settings(physics="dc", interfaces=interfaces),
        buses=(
            *(bus for bus in case.buses if bus.name in own),
            *(bus.model_copy(update=bare) for bus in case.buses if bus.name in far),
        ),
        lines=tuple(line for line in case.lines if line.from_bus in own),
        generators=tuple(generator for generator in case.generators if generator.bus in own),
        loads=tuple(load for load in case.loads if load.bus in own),
        notes=case.notes,
    )
