"""A pandapower file as a `Case`, with every table either read, reported or refused."""

import re
from collections import Counter
from pathlib import Path

import networkx as nx

from ..errors import InputError
from ..matpower import Case
from ..network import Line, Transformer
from .pandapower_buses import Buses
from .pandapower_lines import read_lines, switches_as_lines
from .pandapower_tables import Net
from .pandapower_transformers import read_transformers
from .pandapower_units import UNITS, Units

_BRANCHES = ("line", "impedance", "trafo", "trafo3w")
_ELEMENTS = ("bus", "switch", *_BRANCHES, *UNITS)
_LOOKUPS = ("poly_cost", "pwl_cost", "trafo_characteristic_table", "shunt_characteristic_table")
# Leaving one of these out would change where active power flows.
_REFUSED = {
    "dcline": "a DC line",
    "tcsc": "a controlled series capacitor",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "a converter"),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc"), "a DC grid"),
}
_COMPENSATORS = ("svc", "ssc")
# Labels, data for faults and unbalance, and what the notes on taps, set points and storage already cover.
_COLUMNS_WITHOUT_PART = re.compile(
    r"name|type|std_type|sn_mva|slack_weight|controllable|(min|max)_[pq]_m(w|var)|vm_pu|soc_percent|oltc"
    r"|tap2?_(min|max)|id_characteristic_table|(s_sc|rx|r0x0|x0x)_(max|min).*|[rxcgb]0_.*|vkr?0_.*|mag0_.*"
    r"|si0_hv_partial|vector_group|current_source|k|rx|xdss_pu|rdss_ohm|endtemp_degree|va_degree"
)


def read_pandapower(path: Path) -> Case:
    """Read a JSON or Excel file of pandapower's. Raises `InputError` where any of it would be misread."""
    net = Net(path, (*_ELEMENTS, *_LOOKUPS, *_REFUSED, *_COMPENSATORS))
    if not net.rows("bus"):
        raise InputError(f"{path}: the bus table has no rows")
    _account_for_other_tables(net)
    net.give_names(net.rows("bus"), "{index}")
    assets = net.rows(*_BRANCHES, *(table for table in UNITS if table != "shunt"))
    net.give_names([*assets, *switches_as_lines(net)], "{table}-{index}")
    buses = Buses(net)
    try:
        branches = [*read_lines(net, buses), *read_transformers(net, buses)]
        units = Units(net, buses)
    except ArithmeticError:
        raise InputError(f"{path}: a number is too large or too small to compute with") from None
    branches += units.lines
    _note_supply(net, buses, branches, units)
    _note_unused_columns(net)
    return Case(
        buses=tuple(node.bus() for node in buses.nodes),
        lines=tuple(row for row in branches if isinstance(row, Line)),
        transformers=tuple(row for row in branches if isinstance(row, Transformer)),
        generators=tuple(units.generators),
        loads=tuple(units.loads),
        storage=tuple(units.storage),
        areas={node.name: node.area for node in buses.nodes},
        slack_buses=tuple(dict.fromkeys(node.name for node in units.slack)),
        notes=net.notes,
    )


def _account_for_other_tables(net: Net) -> None:
    for row in net.rows(*_REFUSED):
        if row.in_service:
            raise row.fault(
                f"{_REFUSED[row.table]} cannot be represented; to plan without it, set in_service to false"
            )
        net.note("DC equipment and series capacitors that are out of service are left out", row)
    for row in net.rows(*_COMPENSATORS):
        net.note("controlled compensators are left out, so voltages have less support", row)
    for row in net.rows("asymmetric_load", "asymmetric_sgen"):
        net.note("the three phases are added up, and their unbalance is left out", row)
    if net.unread:
        net.note(f"not used: {', '.join(map(repr, net.unread))}")


def _note_supply(net: Net, buses: Buses, branches: list[Line | Transformer], units: Units) -> None:
    parts = nx.utils.UnionFind()
    for branch in branches:
        if branch.in_service:
            parts.union(branch.from_bus, branch.to_bus)
    sources = dict.fromkeys(node.name for node in units.slack)
    fed = Counter(parts[name] for name in sources)
    drawing = {load.bus for load in units.loads if load.p_mw}
    for node in buses.nodes:
        if not node.live:
            net.note("a bus that is out of service is kept, with all at it out of service", node.row)
        elif node.name in drawing and not fed[parts[node.name]]:
            net.note("load that no ext_grid reaches must still be served, unlike in pandapower", node.row)
    for name in sources:
        net.note("a slack source stays a generator unless a DSO's interface is at its bus", repr(name))
        if fed[parts[name]] > 1:
            net.note("sources in one connected grid share its load by cost, not by va_degree", repr(name))


def _note_unused_columns(net: Net) -> None:
    unused = dict.fromkeys(
        f"{row.table}.{column}"
        for row in net.rows(*_ELEMENTS)
        if row.in_service
        for column, cell in row.cells.items()
        if cell and column not in row.used and not _COLUMNS_WITHOUT_PART.fullmatch(column)
    )
    if unused:
        net.note(f"columns that are not used: {', '.join(map(repr, unused))}")
