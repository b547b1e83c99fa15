"""Small histories. A run leaves Alder on the hour and takes ten minutes to each station, with no dwell."""

from datetime import UTC, datetime, timedelta

import polars as pl

STATIONS = ("Alder", "Birch", "Cedar")


def run(train_id, *late_s, hour=8, day=2, dwell_s=0, stations=STATIONS, **columns):
    """`late_s` has a delay for each event in turn, or None where it was not reported."""
    start = datetime(2026, 3, day, hour, tzinfo=UTC)
    due = [start + timedelta(seconds=offset_s) for offset_s in (0, 600, 600 + dwell_s, 1200 + dwell_s)]
    actual = [None if late is None else time + timedelta(seconds=late) for time, late in zip(due, late_s, strict=True)]
    due, actual = [None, *due, None], [None, *actual, None]
    times = {
        "scheduled_arrival": due[0::2],
        "scheduled_departure": due[1::2],
        "actual_arrival": actual[0::2],
        "actual_departure": actual[1::2],
    }
    table = {"service_date": start.date(), "train_id": train_id, "stop_sequence": [1, 2, 3], "station": stations}
    return pl.DataFrame(table | times | columns, schema_overrides=dict.fromkeys(times, pl.Datetime("us", "UTC")))


def history(*runs):
    return pl.concat(runs, how="diagonal")
