"""Reading a study's folder: the public file, and one operator's private folder at a time."""

from pathlib import Path
from typing import Any

from .errors import InputError
from .faults import Faults, suggestion
from .files import read_sheet, read_toml
from .grid import DEFAULT_PHYSICS, SETTINGS_FILE, Grid, Settings
from .grid_checks import Origins, check_grid
from .network_file import read_network_file
from .profiles import PROFILES_FILE, parse_profiles
from .records import parse_record, parse_rows
from .study import FORMAT, STUDY_FILE, Study
from .study_checks import check_study
from .tables import TABLES

_FILES = (SETTINGS_FILE, *(f"{table}.csv" for table in TABLES), PROFILES_FILE)
_OTHER_TABLE_SUFFIXES = (".xlsx", ".xls", ".ods", ".tsv", ".txt")


def read_study(folder: Path) -> Study:
    """Read `study.toml`, and nothing else."""
    path = folder / STUDY_FILE
    if not path.is_file():
        raise InputError(f"{path}: no such file; a study is a folder that holds {STUDY_FILE}")
    faults = Faults()
    values = read_toml(path, faults)
    study = None if values is None else parse_record(Study, _with_format(values, path), path, faults)
    if study is not None:
        check_study(study, path, faults)
    faults.raise_any()
    assert study is not None
    return study


def read_grid(folder: Path, study: Study, operator: str) -> Grid:
    """Read one operator's folder within the study's `folder`, and nothing else."""
    operators = [entry.name for entry in study.operators]
    if operator not in operators:
        hint = suggestion(operator, operators) or f"; its operators are {', '.join(operators)}"
        raise InputError(f"{folder / STUDY_FILE}: there is no operator {operator!r}{hint}")
    role = study.operator(operator).role
    origins, faults = Origins(folder / operator), Faults()
    present = _list_files(origins, faults)

    path = origins.folder / SETTINGS_FILE
    values = read_toml(path, faults) if SETTINGS_FILE in present else {}
    settings = None if values is None else parse_record(Settings, values, path, faults)

    rows: dict[str, list[Any]] = {table: [] for table in TABLES}
    notes, network_profiles = (
        ((), {}) if settings is None else read_network_file(study, settings, role, rows, origins, faults)
    )
    for table in TABLES:
        if f"{table}.csv" in present:
            rows[table] += _read_table(table, origins, faults)
    profiles = _read_profiles(study, origins, faults) if PROFILES_FILE in present else {}

    # The cross checks depend on the physics, the interfaces and the network file.
    if settings is None or SETTINGS_FILE in origins.damaged:
        faults.raise_any()
    assert settings is not None
    if not rows["buses"] and "buses.csv" not in origins.damaged:
        faults.add(
            origins.folder / "buses.csv", f"no buses; list them here, or set network in {SETTINGS_FILE}"
        )
        origins.damaged.add("buses.csv")
    if settings.network is None:
        notes = tuple(
            f"{name} is not read, as network is not set." for name in present if name.endswith(".m")
        )
    tables: dict[str, Any] = {table: tuple(found) for table, found in rows.items()}
    grid = Grid(
        name=operator,
        physics=settings.physics or DEFAULT_PHYSICS[role],
        settings=settings,
        profiles=network_profiles | profiles,
        notes=notes,
        **tables,
    )
    check_grid(study, grid, origins, faults)
    faults.raise_any()
    return grid


def _with_format(values: dict[str, Any], path: Path) -> dict[str, Any]:
    """Settle the version first: the keys of another version would only give misleading faults."""
    if "format" not in values:
        return values
    version = str(values["format"])
    if version in (f"{FORMAT}", f"{FORMAT}.0"):
        return values | {"format": FORMAT}
    if version.isdecimal() and float(version) > FORMAT:
        raise InputError(f"{path}: format {version} needs a newer gridpact; this one reads format {FORMAT}")
    raise InputError(f"{path}: format = {version} is not a version of the study format; use {FORMAT}")


def _list_files(origins: Origins, faults: Faults) -> list[str]:
    """The names in the folder. One that looks like input but would not be read is a fault."""
    try:
        # Editors and file managers leave hidden copies and lock files behind.
        names = sorted(p.name for p in origins.folder.iterdir() if not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(
            f"{origins.folder}: the operator's folder cannot be read: {error.strerror}"
        ) from None
    absent = [name for name in _FILES if name not in names]
    for name in names:
        lower = name.lower()
        table = f"{lower.partition('.')[0]}.csv"
        if name not in _FILES and lower.endswith((".csv", ".toml")):
            hint = suggestion(name, absent) or f"; an operator's files are {', '.join(_FILES)}"
            faults.add(origins.folder / name, f"unknown file{hint}")
            origins.damaged.update(absent)
        elif lower.endswith(_OTHER_TABLE_SUFFIXES) and table in absent:
            faults.add(origins.folder / name, f"tables are read only as CSV; save it as {table}")
            origins.damaged.add(table)
    return names


def _read_table(table: str, origins: Origins, faults: Faults) -> list[Any]:
    path, before = origins.folder / f"{table}.csv", len(faults)
    rows = []
    if (sheet := read_sheet(path, faults)) is not None:
        for number, row in parse_rows(TABLES[table], sheet, faults).items():
            origins.record(row, sheet.place(number))
            rows.append(row)
    if len(faults) > before:
        origins.damaged.add(path.name)
    return rows


def _read_profiles(study: Study, origins: Origins, faults: Faults) -> dict[str, tuple[float, ...]]:
    before = len(faults)
    sheet = read_sheet(origins.folder / PROFILES_FILE, faults)
    profiles = {} if sheet is None else parse_profiles(sheet, study, faults)
    if len(faults) > before:
        origins.damaged.add(PROFILES_FILE)
    return profiles
