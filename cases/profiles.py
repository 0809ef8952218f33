"""`profiles.csv`: one row for each period of the year, and one column for each profile."""

from pydantic import ConfigDict, Field, NonNegativeFloat

from .faults import Faults, suggestion
from .fields import Record, key, keys_of
from .files import Sheet
from .records import parse_record
from .study import Study

PROFILES_FILE = "profiles.csv"


class ProfileRow(Record):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, NonNegativeFloat] = Field(init=False)

    day: str = key("A day of `study.toml`.")
    period: int = key("The period's place in that day, counted from 1.", ge=1)


def slots(study: Study) -> list[tuple[str, int]]:
    """The day and period of each value of a profile."""
    return [(day.name, n + 1) for day in study.days for n in range(len(day.hours))]


def parse_profiles(sheet: Sheet, study: Study, faults: Faults) -> dict[str, tuple[float, ...]]:
    """Each profile in the study's order of periods, whatever the order of the rows."""
    if not sheet.rows:
        return {}
    before = len(faults)
    names = [column for column in sheet.columns if column not in keys_of(ProfileRow)]
    for column in keys_of(ProfileRow):
        if column not in sheet.columns:
            faults.add(f"{sheet.path}, header", f"the required column {column!r} is missing")
    if len(faults) > before:
        return {}
    rows = _rows_by_slot(sheet, study, faults)
    if len(faults) == before:
        for day, period in slots(study):
            if (day, period) not in rows:
                faults.add(sheet.path, f"day {day!r}, period {period} has no row")
    for number, cells in sheet.rows.items():
        for name in names:
            if name not in cells:
                faults.add(sheet.place(number), f"{name} is blank; a profile needs a value in every period")
    if len(faults) > before:
        return {}
    values = [rows[slot].model_extra or {} for slot in slots(study)]
    return {name: tuple(row[name] for row in values) for name in names}


def _rows_by_slot(sheet: Sheet, study: Study, faults: Faults) -> dict[tuple[str, int], ProfileRow]:
    lengths = {day.name: len(day.hours) for day in study.days}
    rows: dict[tuple[str, int], ProfileRow] = {}
    for number, cells in sheet.rows.items():
        place = sheet.place(number)
        row = parse_record(ProfileRow, dict(cells), place, faults)
        if row is None:
            continue
        if row.day not in lengths:
            faults.add(place, f"day {row.day!r} is not in study.toml{suggestion(row.day, lengths)}")
        elif row.period > lengths[row.day]:
            faults.add(place, f"period is {row.period}, but day {row.day!r} has only {lengths[row.day]}")
        elif (row.day, row.period) in rows:
            faults.add(place, f"day {row.day!r}, period {row.period} appears more than once")
        else:
            rows[row.day, row.period] = row
    return rows
