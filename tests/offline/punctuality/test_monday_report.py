import json
from datetime import date, datetime

import fastexcel
import pytest

import knockon
from knockon_offline.punctuality import study, summary
from knockon_offline.punctuality.period import Period
from knockon_stream.inputs.history import write_history
from tests.offline.punctuality.histories import history, run
from tests.offline.punctuality.test_command import punctuality

STATIONS = ("Alder", "=1+1", "https://cedar.example")
# Train 007 is punctual on the 2nd to the 4th. From the 5th it loses ten minutes on its last stretch.
TABLE = history(*(run("007", 0, 0, 0, 600 * (day > 4), day=day, stations=STATIONS) for day in range(2, 9)))


def test_a_period_is_compared_with_as_many_days_before():
    figures = knockon.punctuality(TABLE, from_date="2026-03-05", to_date=date(2026, 3, 6), knock_on_days=0)
    assert [row["service_date"] for row in figures["by_day"]] == ["2026-03-05", "2026-03-06"]
    previous = figures["previous"]
    assert (previous["from"], previous["to"], previous["days"]) == ("2026-03-03", "2026-03-04", 2)
    assert (figures["overall"]["punctual"], previous["overall"]["punctual"]) == (0.5, 1)
    assert [(row["punctual"], row["previous_punctual"]) for row in figures["by_station"]] == [(1, 1), (0, 1)]
    assert knockon.punctuality(TABLE, to_date="2026-03-04", knock_on_days=0)["previous"] is None


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [("2/3/26", None, "not a date"), ("2026-03-05", "2026-03-04", "is after"), ("2026-04-01", None, "leave no run")],
)
def test_a_period_that_cannot_be_is_refused(first, last, cause):
    with pytest.raises(knockon.KnockonError, match=cause):
        study(TABLE, knock_on_days=0, period=Period.of(first, last))


def test_the_destination_is_the_last_planned_call_and_early_minutes_count_for_nothing():
    table = history(
        run("late at the end", 0, -120, 0, 400),
        run("made up time", 0, 400, 400, 60),
        run("ends short", 0, 0, None, None, cancelled=[False, False, True]),
    )
    overall = study(table, knock_on_days=0).overall
    assert [overall[f"destination_{name}"] for name in ("arrivals", "punctual", "cancelled")] == [2, 0.5, 1]
    assert overall["total_delay_s"] == 860


@pytest.mark.parametrize(("ranking", "first"), [("late", "big"), ("minutes", "tiny"), ("share", "bad")])
def test_lines_are_ranked_three_ways(ranking, first):
    lines = {"big": [300] * 4 + [0] * 4, "bad": [300] * 3, "tiny": [3000]}
    runs = (run(f"{line}{n}", 0, s, s, s, line=line) for line, late_s in lines.items() for n, s in enumerate(late_s))
    assert summary.breakdown(study(history(*runs), knock_on_days=0), "line", ranking=ranking).rows[0][0] == first


def test_the_workbook_has_the_figures_of_the_json_as_numbers_dates_and_text(tmp_path):
    write_history(TABLE, tmp_path / "history.csv")
    arguments = tmp_path / "history.csv", "--from", "2026-03-06", "--json", "--export", tmp_path / "r.xlsx"
    figures = json.loads(punctuality(*arguments))
    book = fastexcel.read_excel(tmp_path / "r.xlsx")
    sheets = {name: book.load_sheet(name).to_polars().to_dicts() for name in book.sheet_names}
    for name, rows in figures.items():
        if isinstance(rows, list) and name not in ("knock_on_days", "incidents"):
            assert sheets[name] == [in_a_sheet(row) for row in rows], name
    for row, overall in zip(sheets["overall"], (figures["overall"], figures["previous"]["overall"]), strict=True):
        assert {name: row[name] for name in overall} == pytest.approx(overall)
    assert [row["station"] for row in sheets["by_station"]] == list(STATIONS[1:])
    assert [(row["train_id"], row["minutes"], row["since"]) for row in sheets["incidents"]] == [
        ("007", 10, datetime.fromisoformat(each["since"][:19])) for each in figures["incidents"]
    ]
    assert [row["delay_s"] for row in sheets["incident_trains"]] == [600] * 3


def in_a_sheet(row):
    """A workbook's dates are times at midnight."""
    return {name: datetime.fromisoformat(cell) if name == "service_date" else cell for name, cell in row.items()}


@pytest.mark.parametrize(("flag", "name"), [("--report", "r.xlsx"), ("--export", "r.html")])
def test_a_file_is_not_written_under_another_kinds_name(flag, name, tmp_path):
    with pytest.raises(knockon.KnockonError, match=r"--export|must end in \.xlsx"):
        punctuality("missing.csv", flag, tmp_path / name)
