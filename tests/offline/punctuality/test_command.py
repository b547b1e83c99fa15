import json

import pytest
from typer.testing import CliRunner

import knockon
from knockon.cli import app
from knockon_stream.inputs.history import write_history
from tests.offline.punctuality.histories import history, run

STATIONS = ("Alder", "<img src=x>[red]", "Cedar")
TABLE = history(*(run(f"0{day % 2}", 0, 60, 60, 400, day=day, stations=STATIONS) for day in range(1, 11)))


def punctuality(*arguments):
    result = CliRunner().invoke(app, ["punctuality", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def table(tmp_path):
    write_history(TABLE, tmp_path / "history.csv")
    return tmp_path / "history.csv"


def test_the_command_and_python_agree(table):
    printed = json.loads(punctuality(table, "--json", "--train", "01", "--threshold", 7))
    assert printed == knockon.punctuality(table, train="01", threshold=7)
    assert (printed["overall"]["arrivals"], printed["overall"]["punctual"]) == (10, 1)


def test_an_archive_of_messages_gives_the_same(table, tmp_path):
    for (day,), runs in TABLE.partition_by("service_date", as_dict=True).items():
        write_history(runs, tmp_path / "archive" / "coast" / str(day) / "0.jsonl", "coast")
    assert knockon.punctuality(tmp_path / "archive") == knockon.punctuality(table)


def test_tables_and_report_show_names_as_text(table, tmp_path):
    printed = punctuality(table, "--report", tmp_path / "report.html")
    assert "50.0% of 20 reported arrivals were less than 5 min late" in printed
    assert STATIONS[1] in printed
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Stretches that nearly always lose time" in page
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page


def test_a_timetable_with_no_reports_has_no_share(tmp_path):
    write_history(run("1", None, None, None, None), tmp_path / "plans.jsonl")
    assert "No arrival was reported" in punctuality(tmp_path / "plans.jsonl", "--report", tmp_path / "report.html")
    assert knockon.punctuality(tmp_path / "plans.jsonl")["overall"]["punctual"] is None


@pytest.mark.parametrize("flag", [{"threshold": 0}, {"threshold": float("nan")}, {"knock_on_days": -1}])
def test_an_impossible_flag_is_refused_before_reading(flag):
    with pytest.raises(knockon.KnockonError, match="must be"):
        knockon.punctuality("missing.csv", **flag)
