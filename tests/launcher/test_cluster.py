"""`gridpact cluster`, from hourly files to a plan."""

import shutil
import tomllib
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import gridpact
from gridpact.cases.folder import read_grid, read_study


def write(path, start=None, **series):
    path.parent.mkdir(exist_ok=True)
    if start:
        count = len(next(iter(series.values())))
        series = {"timestamp": [start + timedelta(hours=n) for n in range(count)], **series}
    rows = [series, *zip(*series.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def two_seasons(days=365):
    """100 winter days at 0.6 by night and 0.8 by day, then summer at 0.2 and 0.4. Day 10 peaks at 1."""
    load = np.array([[0.6] * 8 + [0.8] * 16] * 100 + [[0.2] * 8 + [0.4] * 16] * (days - 100))
    load[10, 18] = 1.0
    return load.ravel()


def noise(seed, hours=8760):
    return np.random.default_rng(seed).random(hours).round(3)


def days_of(study):
    return [(day.weight, day.hours) for day in read_study(study).days]


def test_both_steps_lead_to_a_plan_with_the_cost_of_the_whole_year(small_study, tmp_path, cli):
    write(tmp_path / "shared.csv", datetime(2030, 1, 1), demand=two_seasons())
    shown = cli("cluster", "small", "shared.csv", "--days", 3, "--periods", 4).stdout
    assert "8760 hours are now 12 periods in 3 days" in shown and "0.00%" in shown
    assert [weight for weight, _ in days_of(small_study)] == [99, 265, 1]
    assert days_of(small_study)[2] == (1, (8, 10, 1, 5))

    alone = tmp_path / "alone"
    alone.mkdir()
    for name in ("study.toml", "calendar.toml"):
        shutil.copy(small_study / name, alone)
    write(tmp_path / "own.csv", datetime(2030, 1, 1), cranes=two_seasons() / 2)
    cli("cluster", "alone", "own.csv", "--operator", "south")
    shutil.copy(alone / "south" / "profiles.csv", small_study / "south")
    (small_study / "south" / "loads.csv").write_text("name,bus,p_mw,profile\ncrane,hidden-port,2,cranes\n")
    # South draws 100 × 17.6 + 265 × 8 + 0.2 MWh at 10. Others pay 25 × 10 + 3 × 50 an hour, and 30 a year.
    result = gridpact.run(small_study, tmp_path / "out", method="central")
    assert result.total_cost == pytest.approx(38_802 + 400 * 8760 + 30, abs=0.01)


def test_chronological_periods_follow_the_steps_of_the_year(small_study, tmp_path):
    load = np.repeat([0.5, 0.9, 1.0, 0.9, 0.3], [1000, 500, 1, 259, 7000])
    shared = write(tmp_path / "shared.csv", hour=range(1, 8761), load=load)
    found = gridpact.cluster(small_study, shared, periods=5)
    assert days_of(small_study) == [(1, (1000, 500, 1, 259, 7000))]
    assert list(found.profiles) == ["load"] and found.profiles["load"].kept_peak == 1

    found = gridpact.cluster(small_study, shared, periods=3, peaks=[], overwrite=True)
    assert days_of(small_study) == [(1, (1000, 760, 7000))]
    assert found.profiles["load"].kept_peak == pytest.approx(0.9 + 0.1 / 760)


@pytest.mark.parametrize(
    ("hours", "size"), [(8784, {"days": 5}), (8760, {"days": 4, "periods": 6}), (8784, {"periods": 40})]
)
def test_hours_energy_and_shared_peaks_are_kept(small_study, tmp_path, hours, size):
    shared = {"load": noise(1, hours) * 900, "wind": noise(2, hours) - 0.5}
    found = gridpact.cluster(
        small_study, [write(tmp_path / f"{n}.csv", **{n: shared[n]}) for n in shared], **size
    )
    assert [fit.kept_peak for fit in found.profiles.values()] == [series.max() for series in shared.values()]

    own = noise(3, hours)
    gridpact.apply_calendar(small_study, "north", write(small_study / "north" / "hourly" / "a.csv", own=own))
    study = read_study(small_study)
    weights = np.array([day.weight * length for day in study.days for length in day.hours])
    assert weights.sum() == hours
    assert weights @ read_grid(small_study, study, "north").profiles["own"] == pytest.approx(own.sum(), 1e-12)


def test_a_seed_fixes_the_calendar_and_profiles_of_another_are_refused(small_study, tmp_path):
    shared = write(tmp_path / "shared.csv", load=noise(1))

    def made(seed):
        files = gridpact.cluster(small_study, shared, days=4, seed=seed, overwrite=True).files
        return [file.read_bytes() for file in files]

    first = made(7)
    assert made(7) == first
    gridpact.apply_calendar(small_study, "north", shared)
    assert made(8)[1] != first[1]
    with pytest.raises(gridpact.InputError, match=r"is not in study\.toml"):
        read_grid(small_study, read_study(small_study), "north")
    (small_study / "calendar.toml").write_bytes(first[0])
    with pytest.raises(gridpact.InputError, match="its days are not those of"):
        gridpact.apply_calendar(small_study, "north", shared, overwrite=True)


OPERATOR = '# who plans\n[[operators]]\nname = "a"  # the only one\nrole = "tso"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "rest",
    [
        f'# when\n[[days]]\nname = "x"\n\n[[days]]\nname = "y"\n\n{OPERATOR}',
        f'# when\n[[days]]\nname = "x"\n\n{OPERATOR}\n[[days]]\nname = "y"\n',
        f'# when\ndays = [{{name = "x"}}]\n\n{OPERATOR}',
    ],
)
def test_days_are_replaced_only_on_request_and_comments_stay(tmp_path, rest, newline):
    file, shared = tmp_path / "study.toml", write(tmp_path / "shared.csv", load=two_seasons())
    before = f'format = 1  # version\nname = "s"\n{rest}'.replace("\n", newline).encode()
    file.write_bytes(before)
    with pytest.raises(gridpact.InputError, match="already has days; --overwrite"):
        gridpact.cluster(tmp_path, shared, days=3)
    assert file.read_bytes() == before and not (tmp_path / "calendar.toml").exists()

    gridpact.cluster(tmp_path, shared, days=3, overwrite=True)
    after = file.read_bytes().decode()
    assert [day["weight"] for day in tomllib.loads(after)["days"]] == [99, 265, 1]
    assert "# version" in after and "# when" in after and OPERATOR.replace("\n", newline) in after


@pytest.mark.parametrize(
    ("row", "text", "cause"),
    [
        (6, "2030-01-01 04:00,", "row 6: load must be a finite number, not blank"),
        (6, "2030-01-01 04:00,nan", "row 6: load must be a finite number, not 'nan'"),
        (6, "2030-01-01 03:00,1", "row 6: timestamp 2030-01-01 03:00 is not one hour after"),
        (6, "1/1/2030 4:00,1", "row 6: timestamp must look like"),
        (1, "when,load", "a column of times is headed 'timestamp'"),
        (8761, "", "has 8759 rows"),
    ],
)
def test_a_bad_hourly_file_is_refused_with_row_and_cause(small_study, tmp_path, row, text, cause):
    shared = write(tmp_path / "shared.csv", datetime(2030, 1, 1), load=two_seasons())
    lines = shared.read_text().splitlines()
    lines[row - 1] = text
    shared.write_text("\n".join(lines))
    with pytest.raises(gridpact.InputError, match=cause):
        gridpact.cluster(small_study, shared, days=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --days or --periods"),
        ({"days": 1}, "--days must be from 2 to 365, not 1; with --peak or --no-peak"),
        ({"days": 3, "periods": 25}, "--periods must be from 1 to 24"),
        ({"periods": 2}, "--periods must be from 3 to 8760"),
        ({"periods": 9, "seed": 1}, "no effect without --days"),
        ({"days": 3, "fuzziness": 1}, "--fuzziness must be more than 1"),
        ({"days": 3, "peaks": ["lod"]}, "did you mean 'load'"),
    ],
)
def test_bad_options_are_refused(small_study, tmp_path, options, cause):
    with pytest.raises(gridpact.InputError, match=cause):
        gridpact.cluster(small_study, write(tmp_path / "shared.csv", load=two_seasons()), **options)


def test_an_operator_cannot_apply_the_calendar_to_the_wrong_thing(small_study, tmp_path):
    start, load, own = datetime(2030, 1, 1, tzinfo=UTC), two_seasons(), tmp_path / "own.csv"

    def refused(cause, path):
        with pytest.raises(gridpact.InputError, match=cause):
            gridpact.apply_calendar(small_study, "north", path)

    refused(r"calendar\.toml: no such file", own)
    gridpact.cluster(small_study, write(tmp_path / "shared.csv", start, load=load), days=3)
    east = timezone(timedelta(hours=1))
    refused("but the calendar starts at", write(own, start.replace(tzinfo=east), load=load))
    refused("has 8784 hours, but the calendar has 8760", write(own, load=two_seasons(366)))
    refused("row 2: load must be at least 0", write(own, load=-load))
    refused("uses the name 'day'", write(own, day=load))
    refused("move it", small_study / "north" / "profiles.csv")
    gridpact.apply_calendar(small_study, "north", write(own, start.astimezone(east), load=load))
    refused("already exists; --overwrite", own)

    calendar = small_study / "calendar.toml"
    calendar.write_text(calendar.read_text().replace("starts = [240]", "starts = [0]"))
    refused("hour 240 of the year is in no day", own)
    calendar.write_text(calendar.read_text().replace("format = 1", "format = 2"))
    refused("format is 2; this gridpact reads format 1", own)
