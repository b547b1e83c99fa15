"""Histories as other people lay them out."""

import csv
import re
import shlex
from collections import Counter
from datetime import date

import polars as pl
import pytest

from knockon_offline.history import read_history
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.formats.test_history_table import CLOCKS, EVENTS, NAIVE, UNNUMBERED, reordered
from tests.stream.inputs.samples import CLEAN, at, cells, delays_s, history_of, saved


def without(text, *positions):
    return "\n".join(",".join(cell for n, cell in enumerate(row) if n not in positions) for row in cells(text))


def as_seconds(clock):
    return str(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]))


def events(arrival, departure):
    return EVENTS.replace("ARR", arrival).replace("DEP", departure)


SAME = {
    "no date": without(CLEAN, 0),
    "no date, offsets or numbers, in no order": reordered(without(NAIVE, 0, 2)),
    "a weekday headed day": re.sub(r"(?m)^2026-03-\d\d", "Monday", CLEAN).replace("service_date", "day"),
    "dotted times": CLOCKS.replace(":", "."),
    "dotted times after dates": NAIVE.replace("T", " ").replace(":", "."),
    "seconds since midnight": re.sub(r"(\d\d):(\d\d):(\d\d)", as_seconds, CLOCKS),
    "six digits": CLOCKS.replace(":", ""),
    "swedish events": events("Ankomst", "Avgang"),
    "french events": events("ARRIVÉE", "Départ"),
    "polish events": events("przyjazd", "odjazd"),
    "events headed type": EVENTS.replace("Event", "Type"),
}
ONE_DATE = NAIVE.replace("2026-03-03", "2026-03-02")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return history_of(tmp_path_factory.mktemp("clean"), CLEAN).table


@pytest.mark.parametrize("way", SAME)
def test_another_layout_gives_the_clean_result(way, clean, tmp_path):
    history = history_of(tmp_path, SAME[way])
    assert history.rejected == []
    assert history.table.equals(clean)


@pytest.mark.parametrize("left_out", [(), ("seq",), ("arrival",), ("seq", "arrival")])
@pytest.mark.parametrize("order", [["day", "seq"], ["station"]])
@pytest.mark.parametrize("hours", [(23, 24, 25), (5, 12, 20)])
def test_with_no_date_each_days_run_is_dated_by_its_first_time(hours, order, left_out, tmp_path):
    stops = [
        (day, n, at("00:30", f"2026-03-0{day}").timestamp() + 3600 * hours[n]) for day in (2, 3, 5) for n in (0, 1, 2)
    ]
    rows = [
        (day, "71", n + 1, "ABC"[n], int(t) if n else None, int(t) if n < 2 or "arrival" in left_out else None)
        for day, n, t in stops
    ]
    table = pl.DataFrame(rows, ["day", "train", "seq", "station", "arrival", "departure"], orient="row")
    table = history_of(tmp_path, table.sort(order).drop("day", *left_out).write_csv()).table
    assert table.select(pl.col("service_date").dt.day(), "train_id", "station").rows() == [
        (day, "71", station) for day in (2, 3, 5) for station in "ABC"
    ]


def test_with_no_date_two_runs_under_way_at_once_are_told_by_the_files_order(tmp_path):
    stops = [(0, "08:00"), (0, "22:00"), (1, "10:00"), (1, "20:00")]
    rows = [f"1,{n},S{n},2026-03-0{day + later} {clock}" for day in (2, 3) for n, (later, clock) in enumerate(stops)]
    table = history_of(tmp_path, "\n".join(["train,seq,station,departure", *rows])).table
    assert table["service_date"].dt.day().to_list() == [2] * 4 + [3] * 4


def test_train_numbers_that_pandas_saved_as_floats_are_whole(tmp_path):
    table = history_of(tmp_path, "date,train,station,std\n2026-03-02,71.0,A,08:00\n2026-03-02,,A,08:00").table
    assert table["train_id"].to_list() == ["71"]


def test_a_refusal_says_which_header_was_not_believed(tmp_path, caplog):
    with pytest.raises(KnockonError, match="no scheduled_departure column"):
        history_of(tmp_path, "date,train,station,departure\n2026-03-02,1,A,Alder")
    assert "'departure' is not read as scheduled_departure, since most of its cells are not a time" in caplog.text


def test_clock_times_with_no_date_are_refused(tmp_path):
    with pytest.raises(KnockonError, match="no service_date column"):
        history_of(tmp_path, without(CLOCKS, 0))


def test_numbers_that_may_be_seconds_or_a_clock_time_are_refused(tmp_path):
    with pytest.raises(KnockonError, match="row 2: scheduled_departure '30000' may be seconds since midnight or"):
        history_of(tmp_path, "date,train,station,departure\n2026-03-02,1,A,30000")


@pytest.mark.parametrize("columns", [None, "train_id=trip_id,station=stop_id"])
def test_an_id_serves_as_the_name_too(columns, tmp_path):
    table = history_of(tmp_path, "date,trip_id,stop_id,departure\n2026-03-02,t1,s1,08:00", columns=columns).table
    assert table.select("train_id", "trip_id", "station", "stop_id").row(0) == ("t1", "t1", "s1", "s1")


def test_a_column_named_for_two_roles_serves_both(tmp_path):
    columns = "scheduled_arrival=due,scheduled_departure=due,train_id=code,line=code"
    table = history_of(tmp_path, "date,code,station,due\n2026-03-02,S1,A,08:00", columns=columns).table
    assert table.select("train_id", "line", "scheduled_arrival", "scheduled_departure").row(0) == (
        ("S1", "S1", at("08:00"), at("08:00"))
    )


@pytest.mark.parametrize(
    ("headers", "values", "columns", "event", "said"),
    [
        ("scheduled_arrival,actual_arrival", "08:02", None, "arrival", ""),
        ("scheduled_time,actual_arrival", "08:02", None, "arrival", ""),
        ("scheduled_time,arrival_time", "08:02", None, "arrival", ""),
        ("arrival_time,actual_time", "08:02", None, "arrival", ""),
        ("scheduled,arrival_delay_min", "2", None, "arrival", ""),
        ("scheduled,actual", "08:02", "scheduled_arrival=scheduled", "arrival", ""),
        ("scheduled,actual,status", "08:02,Arrived", None, "arrival", "as arrivals, since the status"),
        ("scheduled,actual,origin", "08:02,B", None, "arrival", "as arrivals, since no run has a row at its origin"),
        ("scheduled,actual,type", "08:02,Express", None, "departure", "'type' is not read as event"),
        ("scheduled,actual", "08:02", None, "departure", "If they are arrivals, give --columns scheduled_arrival=sch"),
    ],
)
def test_one_time_at_a_stop_is_of_the_event_that_the_table_shows(
    headers, values, columns, event, said, tmp_path, caplog
):
    other = f"2026-03-02,2,B,08:00,{values.replace(',B', ',A')}"
    content = f"date,train,station,{headers}\n2026-03-02,1,A,08:00,{values}\n{other}"
    row = history_of(tmp_path, content, columns=columns).table.row(0, named=True)
    assert {name: time for name, time in row.items() if name.startswith(("sched", "actual")) and time} == {
        f"scheduled_{event}": at("08:00"),
        f"actual_{event}": at("08:02"),
    }
    assert said in caplog.text if said else not caplog.text


def test_a_time_whose_status_is_estimated_or_cancelled_is_not_actual(tmp_path):
    legs = ["1,A,A,08:00,08:02,departed", "2,A,B,08:10,08:12,estimated", "3,B,C,08:20,08:12,cancelled"]
    history = history_of(tmp_path, "\n2026-03-02,1,".join(["date,train,seq,from,to,scheduled,actual,status", *legs]))
    assert history.table.select("station", "cancelled").rows() == [("A", False), ("B", False), ("C", True)]
    assert (delays_s(history.table), history.skipped.total()) == ([120], 2)


def test_a_table_of_whole_journeys_is_not_taken_for_one_of_stops(tmp_path):
    with pytest.raises(KnockonError, match="no station column"):
        history_of(tmp_path, "date,train,seq,from,to,departure,arrival\n2026-03-02,1,1,A,B,08:00,09:00")


def test_a_departure_from_the_stop_before_is_not_moved_across_a_missing_row(tmp_path):
    stops = ["1,10,A,08:00,07:50", "1,20,B,08:10,08:01", "1,30,C,08:20,08:12", "2,10,A,09:00,", "2,30,C,09:20,09:12"]
    history = history_of(tmp_path, "\n2026-03-02,".join(["date,train,seq,station,std,previous_departure", *stops]))
    assert history.table["actual_departure"].to_list() == [at("08:01"), at("08:12"), None, None, None]
    assert history.skipped == {"departures from a stop that has no row": 2}


@pytest.mark.parametrize("content", [ONE_DATE, reordered(ONE_DATE), without(ONE_DATE, 2)])
def test_times_after_midnight_that_keep_the_service_date_are_mended(content, clean, tmp_path, caplog):
    assert history_of(tmp_path, content).table.equals(clean)
    assert re.search(r"Mended 4, the first at .*input:\d: a time is on the wrong side of midnight", caplog.text)


@pytest.mark.parametrize(
    ("header", "due", "seen", "delays"),
    [
        ("ata", "2026-03-02 23:55", "2026-03-02 00:07", [720]),
        ("ata", "2026-03-03 00:02", "2026-03-03 23:59", [-180]),
        ("ata", "2026-03-02 08:00", "2026-03-03 07:30", [84600]),
        ("ata", "2026-03-02 23:55", "2026-02-02 23:55", []),
        ("ata", "2026-03-02 23:55", f"{at('00:07').timestamp():.0f}", []),
        ("ata", "2026-03-02 22:02", "2026-03-02 04:32", []),
        ("delay_minutes", "23:55", "-1428", [720]),
        ("delay_minutes", "23:55", "1428", [85680]),
    ],
)
def test_an_actual_time_a_day_out_is_mended_or_left_out(header, due, seen, delays, tmp_path):
    history = history_of(tmp_path, f"date,train,station,sta,{header}\n2026-03-02,1,A,{due},{seen}")
    assert delays_s(history.table) == delays
    assert history.skipped == ({} if delays else {"actual times more than 12 hours early": 1})


def test_unused_columns_are_named_once_for_a_folder(tmp_path, caplog):
    for day in "23":
        saved(tmp_path, f"date,train,station,std,atd,driver,blank\n2026-03-0{day},1,A,08:00,08:01,7,", f"{day}.csv")
    read_history(tmp_path, ReadOptions(timezone="UTC"))
    [said] = caplog.messages
    assert "2.csv and 1 more: columns not used: 'driver'. " in said


def test_a_transfer_may_be_in_minutes_and_other_columns_are_named(tmp_path, caplog):
    header = ",".join(f"{side}_{name}" for side in ("from", "to") for name in ("date", "train", "seq"))
    changes = saved(tmp_path, f"{header},transfer_minutes,note\n2026-03-02,0071,3,2026-03-14,1A10,1,2.5,x", "changes")
    messages = history_of(tmp_path, CLEAN, connections=changes).messages()
    assert [message.transfer_seconds for message in messages if message.type == "connection"] == [150]
    assert "columns not used: 'note'" in caplog.text


def test_a_folder_is_refused_once_with_the_flags_that_read_it(clean, tmp_path, caplog):
    _, *rows = UNNUMBERED.splitlines()
    header = "Dag,Rit,Halte,Aankomst gepland,Vertrek gepland,Aankomst echt,Vertrek echt"
    for name, part in (("1.csv", rows), ("2.csv", rows[3:])):
        saved(tmp_path, "\n".join([header, *part]), name)
    with pytest.raises(KnockonError, match="no run could be read"):
        read_history(tmp_path)
    [advice] = [said for said in caplog.messages if "--columns" in said]
    _, columns, *others = shlex.split(advice[advice.index("--columns") :])
    assert others == ["--timezone", "ZONE"]
    assert read_history(tmp_path, ReadOptions(columns=columns, timezone="Europe/Zurich")).table.equals(clean)


def test_a_refusal_for_one_flag_names_the_other(tmp_path):
    with pytest.raises(KnockonError, match=r"--date-order.*also needs --timezone"):
        history_of(tmp_path, "date,train,station,std\n02/03/2026,1,A,08:00", timezone=None)


def real(data, name, zone):
    """The history, and how many actual arrivals and departures it has."""
    history = read_history(data / "native/tables" / name, ReadOptions(timezone=zone))
    return history, (history.table["actual_arrival"].count(), history.table["actual_departure"].count())


def rows_of(data, name):
    return list(csv.DictReader((data / "native/tables" / name).read_text(encoding="utf-8").splitlines()))


def test_nj_transit_has_a_departure_for_each_row_that_departed(data):
    history, counts = real(data, "nj-transit.csv", "America/New_York")
    statuses = Counter(row["status"] for row in rows_of(data, "nj-transit.csv"))
    assert (counts, history.table["cancelled"].sum()) == ((0, statuses["departed"]), statuses["cancelled"])


def test_via_rail_has_an_arrival_for_each_row_as_late_as_the_file_says(data):
    history, counts = real(data, "via-rail.csv", "America/Toronto")
    rows = rows_of(data, "via-rail.csv")
    assert counts == (len(rows), 0)
    assert sorted(delays_s(history.table)) == sorted(60 * int(row["minutes_late"]) for row in rows)


def test_the_deutsche_bahn_layout_has_each_changed_time(data):
    history, counts = real(data, "deutsche-bahn.csv", "Europe/Berlin")
    rows = rows_of(data, "deutsche-bahn.csv")
    assert counts == tuple(sum(bool(row[f"{event}_change_time"]) for row in rows) for event in ("arrival", "departure"))
    assert history.days == [date(2024, 5, 9), date(2024, 5, 10)]


def test_every_time_of_lamp_is_kept_or_accounted_for(data):
    history, counts = real(data, "mbta-lamp.parquet", "America/New_York")
    times = pl.read_parquet(data / "native/tables/mbta-lamp.parquet", columns=["stop_timestamp", "move_timestamp"])
    rejected = times[[int(rejection.place.rpartition(":")[2]) - 1 for rejection in history.rejected]]
    given, lost = (sum(table.count().row(0)) for table in (times, rejected))
    assert sum(counts) + lost + history.skipped.total() == given
    assert sum(counts) > 0.95 * given
