import pytest

from knockon_offline.history import read_history
from tests.stream.inputs.samples import delays_s, finnish, history_of, saved
from tests.stream.inputs.samples import finnish_row as row
from tests.stream.inputs.samples import finnish_train as train


def test_rows_become_stops_and_estimates_are_not_actual(tmp_path):
    rows = (
        row("HKI", "DEPARTURE", "21:50", "21:52"),
        row("ILA", "ARRIVAL", "21:55", "21:58", trainStopping=False),
        row("ILA", "DEPARTURE", "21:55", "21:58", trainStopping=False),
        row("TKL", "ARRIVAL", "22:05", liveEstimateTime="2026-03-02T22:09:00Z"),
        row("TKL", "DEPARTURE", "22:06", cancelled=True),
        row("HKI", "ARRIVAL", "22:30", cancelled=True),
    )
    table = history_of(tmp_path, finnish(train(*rows, commuterLineID="P", trainType="HL"))).table
    assert table.select("station", "passes", "cancelled").rows() == [
        ("HKI", False, False),
        ("ILA", True, False),
        ("TKL", False, False),
        ("HKI", False, True),
    ]
    assert delays_s(table) == [120, 180]
    ends_short = table.row(2, named=True)
    assert ends_short["scheduled_arrival"].isoformat() == "2026-03-03T00:05:00+02:00"
    assert (ends_short["departure_cancelled"], ends_short["service_date"].day, ends_short["line"]) == (True, 2, "P")


def test_the_latest_version_stands_and_a_bad_train_or_file_stops_nothing(tmp_path):
    saved(tmp_path, finnish(train(row("HKI", "DEPARTURE", "06:00", "06:01"), version=2), {"trainNumber": "x"}), "a")
    saved(tmp_path, finnish(train(cancelled=True)), "b")
    saved(tmp_path, finnish(train())[:60], "c")
    history = read_history(tmp_path)
    assert (delays_s(history.table), history.table["cancelled"].any()) == ([60], False)
    assert [rejection.place for rejection in history.rejected] == [f"{tmp_path}/a:2", f"{tmp_path}/c"]
    assert history.skipped == {"older versions of a train": 1}


def test_a_recorded_answer(data):
    history = read_history(data / "native/digitraffic/live-trains.json.gz")
    assert (history.table.n_unique(["service_date", "train_id"]), history.rejected) == (639, [])
    assert history.table.filter(train_id="276", station="SPJ")["actual_departure"][0].isoformat() == (
        "2025-02-16T20:00:00+02:00"
    )


@pytest.mark.parametrize(
    ("category", "kind", "passengers"),
    [("Long-distance", "IC", True), ("Commuter", "HL", True), ("Commuter", "HV", False), ("Cargo", "T", False)],
)
def test_freight_empty_trains_and_technical_stops_are_marked(category, kind, passengers, tmp_path):
    rows = (
        row("HKI", "DEPARTURE", "06:00", commercialStop=True, commercialTrack="9"),
        row("ILA", "ARRIVAL", "06:05", commercialStop=False, commercialTrack=""),
        row("ILA", "DEPARTURE", "06:09", commercialStop=False, commercialTrack=""),
        row("TKL", "ARRIVAL", "06:20"),
    )
    table = history_of(tmp_path, finnish(train(*rows, trainCategory=category, trainType=kind))).table
    assert table.select("technical", "platform").rows() == [(False, "9"), (True, None), (False, None)]
    assert table["passengers"].to_list() == [passengers] * 3
