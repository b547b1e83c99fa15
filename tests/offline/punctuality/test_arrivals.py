import polars as pl
import pytest

from knockon_offline.punctuality import Selection, study
from knockon_schemas.errors import KnockonError
from tests.offline.punctuality.histories import history, run

MIXED = history(
    run("1", 0, -60, 0, 299, line="Red"),
    run("2", 0, 300, 300, None, hour=9, line="Red"),
    run("3", 0, 900, None, None, day=3, line="Blue", cancelled=[False, False, True]),
    run("4", None, None, None, None, day=3, cancelled=True),
)


def figures(table, *arguments):
    return study(table, *arguments, knock_on_days=0).as_json()


def test_unreported_and_cancelled_arrivals_are_counted_apart():
    assert figures(MIXED)["overall"] == {
        "arrivals": 4,
        "punctual": 0.5,
        "late": 2,
        "median_delay_s": 299.5,
        "p90_delay_s": 720,
        "unreported": 1,
        "cancelled": 3,
        "runs": 4,
        "cancelled_runs": 1,
        "total_delay_s": 299 + 300 + 900,
        "destination_arrivals": 1,
        "destination_punctual": 1,
        "destination_cancelled": 2,
    }
    assert figures(MIXED, Selection(), 5.5)["overall"]["punctual"] == 0.75


def test_each_breakdown_has_its_own_figures():
    found = figures(MIXED.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.convert_time_zone("Europe/Warsaw")))

    def shares(name, key):
        return {row[key]: row["punctual"] for row in found[f"by_{name}"]}

    assert shares("line", "line") == {"Blue": 0, "Red": 2 / 3, None: None}
    assert shares("station", "station") == {"Birch": 1 / 3, "Cedar": 1}
    assert shares("train", "train_id") == {"1": 1, "2": 0, "3": 0, "4": None}
    assert shares("hour", "hour") == {9: 2 / 3, 10: 0}
    assert shares("day", "service_date") == {"2026-03-02": 2 / 3, "2026-03-03": 0}


@pytest.mark.parametrize(
    ("columns", "arrivals"),
    [({"passes": [False, True, False]}, 3), ({"technical": [False, True, False]}, 3), ({"passengers": False}, 2)],
)
def test_only_passenger_calls_count(columns, arrivals):
    found = figures(history(run("1", 0, 0, 0, 0), run("2", 0, 600, 600, 0, **columns)))["overall"]
    assert (found["arrivals"], found["punctual"], found["unreported"]) == (arrivals, 1, 0)


def test_a_first_stop_with_a_planned_arrival_is_not_unreported():
    table = run("1", 0, 0, 0, 0).with_columns(pl.col("scheduled_arrival").fill_null(pl.col("scheduled_departure")))
    assert figures(table)["overall"]["unreported"] == 0


def test_filters_combine_and_forgive_case_and_accents():
    table = MIXED.with_columns(pl.col("station").replace("Birch", "Győr"))
    assert figures(table, Selection.of(station="gyor", line="RED"))["overall"]["arrivals"] == 2
    assert figures(table, Selection.of(train=[1, "3"]))["overall"]["arrivals"] == 3


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection.of(station="Berch"), "no station 'Berch'; did you mean 'Birch'"),
        (Selection.of(train="1", line="Blue"), "no passenger train has a planned arrival for train 1, line Blue"),
    ],
)
def test_a_filter_that_finds_nothing_is_refused(selection, message):
    with pytest.raises(KnockonError, match=message):
        figures(MIXED, selection)
