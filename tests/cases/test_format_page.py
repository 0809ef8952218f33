import re
from pathlib import Path

from gridpact.cases.folder import read_grid, read_study
from gridpact.cases.reference import table_of, with_current_tables
from gridpact.cases.summary import Summary, summarise
from gridpact.cases.tables import Storage

PAGE = (Path(__file__).parents[2] / "docs" / "study-format.md").read_text(encoding="utf-8")


def test_the_tables_are_current():
    assert with_current_tables(PAGE) == PAGE, "run: python -m gridpact.cases.reference"


def test_a_table_gives_unit_default_and_range():
    assert "| `power_mw` | MW | **required** | ≥ 0 |" in table_of(Storage)
    assert "| `charge_efficiency` |  | 1 | > 0, ≤ 1 |" in table_of(Storage)


def test_the_example_is_a_valid_study(tmp_path):
    for name, text in re.findall(r"^`(\S+)`\n```\w+\n(.*?)```", PAGE, flags=re.DOTALL | re.MULTILINE):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    study = read_study(tmp_path)
    summaries = [summarise(read_grid(tmp_path, study, operator.name)) for operator in study.operators]
    assert summaries == [Summary(1, 0, 0, 0), Summary(2, 1, 1, 10)]
