from datetime import date

import polars as pl

from knockon_offline.history import read_history
from tests.stream.inputs.samples import delays_s, history_of

NIGHT = """\
rid,tpl,pta,ptd,wta,wtp,wtd,arr_et,arr_at,pass_at,dep_at
202610240071,END,01:20,,01:20,,,01:30,,,
202610240071,JUNCTION,,,,00:00:30,,,,00:02,
202610240071,START,,23:50,,,23:50,,,,23:49
71,LOST,,,,00:10,,,,,
"""


def test_a_run_is_put_in_order_across_midnight_and_estimates_are_not_actual(tmp_path):
    history = history_of(tmp_path, NIGHT)
    assert history.table.select("service_date", "train_id", "station", "passes", "line").rows() == [
        (date(2026, 10, 24), "0071", station, station == "JUNCTION", "START-END")
        for station in ("START", "JUNCTION", "END")
    ]
    assert delays_s(history.table) == [-60, 90]
    assert history.table["scheduled_arrival"][2].isoformat() == "2026-10-25T01:20:00+01:00"
    assert [rejection.reason for rejection in history.rejected] == ["rid '71' is not a date and then a number"]


def test_the_published_files_give_the_rows_of_the_history_table(data):
    history = read_history(data / "native/darwin")
    assert (history.table.height, history.rejected) == (90_183, [])
    expected = pl.read_parquet(data / "history/weymouth-test.parquet").filter(service_date=date(2017, 10, 1))
    assert history.table.filter(service_date=date(2017, 10, 1)).select(expected.columns).equals(expected)
    into_the_change = history.table.filter(service_date=date(2017, 10, 28), train_id="8136458")
    assert max(map(abs, delays_s(into_the_change))) < 900
