from datetime import timedelta

import polars as pl
import pytest

from knockon_offline.evaluation.scores import board_readings, score
from knockon_offline.history import History
from knockon_offline.simulator import Scenario, simulate

COLUMNS = "serial horizon steps started carried predicted lower upper actual station line".split()  # noqa: SIM905


def board(*rows):
    table = pl.DataFrame(rows, COLUMNS, orient="row", schema_overrides={"line": pl.String})
    return table.with_columns(carried_forward="carried", timetable=0)


def test_a_small_board_worked_by_hand():
    scores = score(
        board(
            (1, 0, 1, True, 0, 30, 0, 60, 40, "Alder", "red"),
            (1, 1, 2, True, 60, 70, 50, 90, 40, "Alder", "red"),
            (2, 1, 3, True, 900, 800, 700, 900, 1000, "Birch", None),
            (3, 4, 16, True, 0, 0, 0, 0, 500, "Cedar", "red"),  # too far ahead for the headline
            (4, 5, 1, False, 0, 10, 0, 20, 20, "Alder", "blue"),
        )
    )
    figures = ("events", "readings", "error_s", "carried_error_s", "timetable_error_s", "skill", "sooner", "coverage")
    assert [scores.headline[name] for name in figures] == pytest.approx(
        [2, 3, 240 / 3, 160 / 3, 1080 / 3, -0.5, 1 / 3, 1 / 3], abs=0.01
    )
    assert [(row["horizon"], row["error_s"]) for row in scores.by_horizon] == [
        ("0-5 min", 10),
        ("5-15 min", 115),
        ("60+ min", 500),
        ("not started", 10),
    ]
    assert {row["lateness"]: row["error_s"] for row in scores.by_lateness} == {
        "under 1 min": 10,
        "1-5 min": 30,
        "15+ min": 200,
    }
    assert [(row["line"], row["error_s"]) for row in scores.by_line] == [("red", 20)]


def test_one_incident_does_not_make_a_worst_place():
    places = [("Alder", 50)] * 20 + [("Birch", 90)] * 20 + [("Cedar", 4000)]
    rows = [(serial, 0, 1, True, 0, 0, 0, 0, late, name, None) for serial, (name, late) in enumerate(places)]
    assert [row["station"] for row in score(board(*rows)).worst_places] == ["Birch", "Alder"]


def test_a_railway_that_is_always_two_minutes_late():
    history = simulate(1, 0, Scenario(runs_per_day=10, disturbance=0, missed_reports=0)).history
    late = history.with_columns(pl.col("actual_arrival", "actual_departure") + timedelta(minutes=2))
    headline = score(board_readings(History.of(late), None)).headline
    assert (headline["carried_error_s"], headline["skill"]) == (0, None)
    assert 110 < headline["timetable_error_s"] <= 120  # a time already past shows as now
