import polars as pl
import pytest

from knockon_offline.evaluation.chances import score_connections, score_lateness


def test_connections_worked_by_hand():
    rows = [(0.9, True, 200), (0.9, True, 200), (1.0, False, 200), (0.2, False, 200), (0.2, False, -400)]
    readings = pl.DataFrame(rows, ["probability", "made", "carried_slack_s"], orient="row").with_columns(notice_s=300)
    scores = score_connections(readings)
    assert (scores.rate, scores.brier, scores.baseline_brier) == pytest.approx((0.4, 1.1 / 5, 1 / 5))
    assert scores.skill == pytest.approx(-0.1)
    assert scores.miscalibration == pytest.approx((0.4 + 0.8) / 5)
    assert scores.reliability == [
        {"readings": 2, "stated": 0.2, "observed": 0},
        {"readings": 3, "stated": 0.9333, "observed": 0.6667},
    ]
    assert score_connections(readings.clear()) is None


def test_lateness_is_scored_from_five_minutes_for_near_events_of_trains_that_are_not_late_yet():
    rows = [(1, 0, 0.5, 300), (15, 179, 0.5, 299), (16, 0, 0.0, 900), (1, 180, 0.0, 900)]
    board = pl.DataFrame(rows, ["steps", "carried", "late_probability", "actual"], orient="row")
    scores = score_lateness(board.with_columns(started=True, carried_forward="carried", earliest=-600))
    assert (scores.readings, scores.rate, scores.brier, scores.skill) == (2, 0.5, 0.25, None)
