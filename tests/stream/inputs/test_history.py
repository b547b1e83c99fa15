import csv
import json
from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from knockon_offline.history import read_history
from knockon_offline.history.tabulator import Tabulator
from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Cancellation, Clock, Event, Plan, Stop, dump_message, parse_message
from knockon_stream.inputs.history import canonical, playback, to_messages, write_history
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.samples import CLEAN, at, delays_s, history_of, saved
from tests.tabulating import table_of

DAY = """\
date,train,seq,station,sta,std,ata,atd,cancelled,passes,line
2026-03-02,B,1,Alder,,08:00,,08:00,,,coast
2026-03-02,B,2,Birch,08:10,08:10,08:10,08:10,,,coast
2026-03-02,A,1,Cedar,,08:05,,08:10,,,
2026-03-02,A,2,Junction,,08:04,,08:09,,yes,
2026-03-02,early,1,Alder,,12:00,,08:05,,,
2026-03-02,never,1,Alder,,09:00,,,yes,,
2026-03-02,short,1,Alder,,23:50,,,yes,,
2026-03-02,short,2,Birch,23:59,23:59,,,,,
2026-03-02,short,3,Cedar,00:10,,,,yes,,
"""
RUN = {"service_date": date(2026, 3, 2), "train_id": "1"}
LOOP = Plan(
    **RUN,
    timezone="Europe/Zurich",
    stops=[Stop(stop_sequence=n, station=name, departure=at(f"08:{n}0")) for n, name in enumerate("ABCB")],
)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return history_of(tmp_path_factory.mktemp("day"), DAY).table


def believed(table):
    """As messages, one report that is four hours early is rejected, and a run with one stop left does not run."""
    return table.with_columns(
        pl.when(pl.col("train_id") != "early").then("actual_departure"),
        cancelled=pl.col("cancelled") | (pl.col("train_id") == "short"),
    )


def leaves(clock, **stop):
    return Event(**{**RUN, **stop}, event="departure", time=at(clock))


def test_a_table_becomes_messages_as_they_would_have_come(table):
    def summary(message):
        if message.type == "event":
            return f"{message.train_id} {message.event} {message.stop_sequence} {message.time:%R}"
        if message.type == "cancellation":
            return f"{message.train_id} cancelled {message.stop_sequences} {message.time:%d %R}"
        return f"{message.train_id} plan"

    messages = list(to_messages(table.reverse()))
    assert list(map(summary, messages)) == [
        "B plan",
        "A plan",
        "never plan",
        "B departure 1 08:00",
        "early plan",
        "early departure 1 08:05",
        "A departure 2 08:09",
        "A departure 1 08:10",
        "B arrival 2 08:10",
        "B departure 2 08:10",
        "never cancelled None 02 09:00",
        "short plan",
        "short cancelled [1] 02 23:50",
        "short cancelled [3] 03 00:10",
    ]
    assert (messages[0].timezone, messages[0].line, messages[-1].service_date.day) == ("Europe/Zurich", "coast", 2)


def test_batches_do_not_show(table, monkeypatch):
    whole = list(to_messages(table))
    monkeypatch.setattr(playback, "_BATCH", 3)
    assert list(to_messages(table)) == whole
    assert list(to_messages(table.clear())) == []


def test_times_can_be_subtracted_across_a_change_of_the_clocks(tmp_path):
    content = "date,train,station,std,atd\n2026-10-25,1,A,2026-10-25T02:59+02:00,2026-10-25T02:01+01:00"
    plan, event = to_messages(history_of(tmp_path, content).table)
    assert (event.time - plan.stops[0].departure).total_seconds() == 120


@pytest.mark.parametrize("suffix", ["parquet", "csv", "jsonl"])
def test_what_is_written_reads_back_the_same(table, suffix, tmp_path):
    write_history(table, path := tmp_path / f"out.{suffix}")
    again = read_history(path).table
    assert again.equals(believed(table) if suffix == "jsonl" else table) and again.schema == table.schema
    assert [message for _, message in read_messages(path)] == list(to_messages(table))


def test_real_history_passes_through_unharmed(data, tmp_path):
    real = pl.read_parquet(path := data / "history/norwich-test.parquet")
    assert read_history(path).table.select(real.columns).equals(real)
    assert table_of(to_messages(real)).equals(canonical(real))


@settings(max_examples=20)
@given(st.lists(st.text("=+-@'\",;\n1a", min_size=1, max_size=5).map(str.strip).filter(bool), min_size=9, max_size=9))
def test_text_is_never_a_formula_in_csv_and_reads_back_but_for_line_breaks(table, tmp_path, names):
    names[:2] = '="1"', "'=a"
    named = table.with_columns(station=pl.Series(names))
    write_history(named, path := tmp_path / "out.csv")
    with path.open(newline="") as file:
        assert not any(row["station"].startswith(tuple("=+-@")) for row in csv.DictReader(file))
    assert read_history(path).table.equals(named.with_columns(pl.col("station").str.replace_all("\n+", " ")))


def test_the_repetition_of_messages_does_not_change_the_table(table):
    assert table_of(list(to_messages(table)) * 2).equals(believed(table))


def test_a_stop_with_no_times_keeps_its_row():
    plan = LOOP.model_copy(update={"stops": [*LOOP.stops, Stop(stop_sequence=9, station="Z", platform="2")]})
    assert table_of([plan]).select("station", "platform").row(-1) == ("Z", "2")


def test_corrections_later_plans_and_lifted_cancellations_stand():
    shorter = LOOP.model_copy(update={"stops": [*LOOP.stops[:2], LOOP.stops[3]]})
    cancel = Cancellation(**RUN, time=at("08:00"))
    lift = Cancellation(**RUN, time=at("08:01"), cancelled=False, stop_sequences=[0, 1])
    table = table_of([leaves("08:05", stop_sequence=0), LOOP, cancel, lift, leaves("08:01", stop_sequence=0), shorter])
    assert (delays_s(table), table["cancelled"].to_list()) == ([60], [False, False, True])


def test_a_station_visited_twice_gets_the_right_visit_on_a_late_train():
    reports = [leaves("08:15", station="A"), leaves("08:26", station="B"), leaves("08:25", station="B")]
    assert delays_s(table_of([LOOP, *reports, leaves("08:47", station="B")])) == [900, 900, 1020]


def test_a_run_with_no_plan_takes_its_trains_last_one_only_if_it_fits():
    builder = Tabulator("default")
    builder.add("first", LOOP)
    for day, due in (("2026-03-03", "08:10"), ("2026-03-04", "08:12")):
        times = {"scheduled": at(due, day), "time": at("08:13", day)}
        builder.add(day, Event(service_date=day, train_id="1", station="B", event="departure", **times))
        builder.add(day, Clock(time=times["time"]))
    builder.add("nowhere", leaves("08:00", station="Z"))
    table = builder.table().filter(service_date=date(2026, 3, 3))
    assert (table.height, delays_s(table)) == (4, [180])
    assert [(r.place, r.code) for r in builder.rejected] == [("nowhere", "unknown_stop"), ("2026-03-04", "no_plan")]


def test_a_file_of_messages_keeps_its_order_and_a_bad_line_stops_nothing(tmp_path, caplog):
    late, early = leaves("08:20", station="C"), leaves("08:00", station="A")
    nested = json.dumps({"type": "clock", "time": "2026-03-02T08:00:00Z"})[:-1] + f', "x": {"[" * 5000}{"]" * 5000}}}'
    lines = ['ut": 1}', dump_message(late), "", "x" * (3 * limits.MAX_MESSAGE_BYTES), nested, dump_message(early)]
    path = saved(tmp_path, "\r\n".join(lines).encode("utf-16"))
    cut, first, large, deep, second = read_messages(path)
    assert (first, second) == ((f"{path}:2", late), (f"{path}:6", early))
    assert [(r.place[-1], r.code) for r in (cut, large, deep)] == [
        ("1", "malformed"),
        ("4", "oversized"),
        ("5", "malformed"),
    ]
    log_unused([large, large], {"passenger counts": 3})
    assert caplog.messages == [f"Rejected 2, the first at {path}:4: {large.reason}", "Skipped passenger counts: 3"]


def test_a_message_spells_names_as_a_table_does_and_may_leave_one_blank(tmp_path):
    station = "Du\u0301n\xa0Laoghaire"
    stops = [{"stop_sequence": 1, "station": station, "departure": "2026-03-02T08:00:00Z", "stop_id": ""}]
    plan = parse_message(
        json.dumps({"type": "plan", "service_date": "2026-03-02", "train_id": 1, "line": " ", "stops": stops})
    )
    table = read_history(saved(tmp_path, f"date,train,station,std\n2026-03-02,1,{station},08:00Z\n".encode())).table
    assert plan.stops[0].station == table["station"][0] == "Dún Laoghaire"
    assert (plan.line, plan.stops[0].stop_id) == (None, None)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_list_of_messages_is_refused_with_the_cure(tmp_path, indent):
    path = saved(tmp_path, json.dumps([{"type": "clock", "time": "2026-03-02T08:00:00Z"}], indent=indent))
    with pytest.raises(KnockonError, match="a JSON list; messages go one a line"):
        list(read_messages(path))


def test_nesting_is_limited_but_brackets_in_text_do_not_count():
    def clock(depth):
        return json.dumps(
            {"type": "clock", "time": "2026-03-02T08:00:00Z", "note": '"' + "[" * 99 + "\\", "x": 0}
        ).replace('"x": 0', f'"x": {"[" * (depth - 1)}{"]" * (depth - 1)}')

    assert parse_message(clock(limits.MAX_NESTING)).type == "clock"
    with pytest.raises(KnockonError, match="nested more than 32 deep"):
        parse_message(clock(limits.MAX_NESTING + 1))


def test_history_is_of_one_network(tmp_path):
    plans = [LOOP.model_copy(update={"network": name, "train_id": name}) for name in ("north", "south")]
    path = saved(tmp_path, "\n".join(map(dump_message, plans)))
    with pytest.raises(KnockonError, match="north, south; choose one with --network"):
        read_history(path)
    history = read_history(path, ReadOptions(network="south"))
    assert (set(history.table["train_id"]), history.skipped) == ({"south"}, {"messages of other networks": 1})


def test_inputs_of_different_formats_are_merged_by_time(table, tmp_path):
    write_history(table, tmp_path / "b.jsonl")
    inputs = [saved(tmp_path, CLEAN), tmp_path / "b.jsonl"]
    times = [message.time for _, message in read_messages(inputs) if message.type == "event"]
    assert len(times) == 11 and times == sorted(times)
    assert read_history(inputs).table.height == 14
