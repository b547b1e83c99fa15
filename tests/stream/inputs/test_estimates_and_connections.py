import polars as pl
import pytest

from knockon_offline.history import read_history
from knockon_offline.history.conversion import convert
from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import estimates_schema
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history import estimate_changes, interleaving, playback, to_messages, write_history
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions

HISTORY = """\
date,train,seq,station,sta,std,ata,atd
2026-03-02,A,1,Alder,,08:00,,08:02
2026-03-02,A,2,Birch,08:10,,08:12,
2026-03-02,B,1,Birch,,08:15,,08:15
2026-03-02,B,2,Cedar,08:30,,08:30,
2026-03-02,C,1,Birch,,12:00,,12:05
"""
ESTIMATES = """\
issued_at,service_date,train_id,stop_sequence,event,predicted
2026-03-02 08:07,2026-03-02,A,2,arrival,2026-03-02 08:12
2026-03-02 07:55,2026-03-02,A,2,arrival,2026-03-02 08:10
2026-03-02 07:55,2026-03-02,A,1,Dep,2026-03-02 08:00
2026-03-02 08:02,2026-03-02,A,1,departure,2026-03-02 08:00
2026-03-02 08:02,2026-03-02,A,2,arrival,2026-03-02 08:19
2026-03-02 08:02,2026-03-02,A,2,arrival,2026-03-02 08:12
2026-03-02 08:09,2026-03-02,A,2,arrival,2026-03-02 08:10
2026-03-02 08:13,2026-03-02,C,1,departure,2026-03-02 12:05
2026-03-02 08:13,2026-03-02,unknown,1,departure,2026-03-02 12:05
"""
CONNECTIONS = """\
from_service_date,from_train_id,from_stop_sequence,to_service_date,to_train_id,to_stop_sequence,station,transfer_seconds
2026-03-02,A,2,2026-03-02,C,1,Birch,
2026-03-02,A,2,2026-03-02,B,1,Birch,60
2026-03-02,A,2,2026-03-02,B,1,Birch,180
2026-03-02,A,2,2026-03-02,unknown,1,Birch,120
"""
LIVE = [
    "plan A",
    "plan B",
    "connection A B 180",
    "estimate A 06:55: departure 1 07:00, arrival 2 07:10",
    "event A 07:02",
    "estimate A 07:02: arrival 2 07:12",
    "estimate A 07:09: arrival 2 07:10",
    "event A 07:12",
    "plan C",
    "connection A C None",
    "estimate C 07:13: departure 1 11:05",
    "event B 07:15",
    "event B 07:30",
    "event C 11:05",
]


def summary(message):
    def utc(time):
        return "{:02.0f}:{:02.0f}".format(*divmod(time.timestamp() % 86400 // 60, 60))

    if message.type == "connection":
        return f"connection {message.from_train_id} {message.to_train_id} {message.transfer_seconds}"
    if message.type == "estimate":
        events = ", ".join(f"{event.event} {event.stop_sequence} {utc(event.predicted)}" for event in message.events)
        return f"estimate {message.train_id} {utc(message.time)}: {events}"
    return f"plan {message.train_id}" if message.type == "plan" else f"event {message.train_id} {utc(message.time)}"


def given(folder, estimates=ESTIMATES, connections=CONNECTIONS, **options):
    for name, content in {"history": HISTORY, "estimates": estimates, "connections": connections}.items():
        (folder / name).write_text(content)
    files = {name: str(folder / name) for name in ("estimates", "connections")}
    return folder / "history", ReadOptions(**{"timezone": "Europe/Zurich", **files, **options})


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_estimates_and_connections_come_as_they_would_have_live(kind, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(playback, "_BATCH", 3)
    path, options = given(tmp_path)
    write_history(read_history(path, options).table, path := tmp_path / f"history.{kind}", "north")
    items = list(read_messages(path, options))
    assert [summary(message) for _, message in items] == LIVE
    assert {message.network for _, message in items} == {"north" if kind == "jsonl" else "default"}
    assert [items[n][0] for n in (2, 3)] == [f"{tmp_path}/connections:4", f"{tmp_path}/estimates:4"]
    assert {said for said in caplog.messages if "columns not used: 'station'" not in said} == {
        "Skipped estimates for runs that have no plan: 1",
        "Skipped connections from or to a run that has no plan: 1",
    }


def test_an_estimate_waits_for_a_plan_that_is_too_far_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr(interleaving, "_LOOK_AHEAD", 1)
    path, options = given(tmp_path)
    write_history(read_history(path, options).table, path := tmp_path / "history.jsonl")
    played = [summary(message) for _, message in read_messages(path, options)]
    assert played == [*LIVE[:8], *LIVE[11:13], *LIVE[8:11], LIVE[13]]


def test_history_keeps_every_row_and_plays_back_those_of_the_runs_that_it_is_given(tmp_path):
    history = read_history(*given(tmp_path))
    assert history.operator_table.schema == estimates_schema("UTC") and history.operator_table.height == 9
    assert list(map(summary, history.messages())) == list(map(summary, history.messages())) == LIVE
    assert list(map(summary, history.where(pl.col("train_id") == "C").messages())) == [LIVE[8], LIVE[10], LIVE[13]]


def test_messages_keep_them_and_a_table_says_that_it_cannot(tmp_path, caplog):
    path, options = given(tmp_path)
    convert(path, tmp_path / "out.jsonl", options)
    again = read_history(tmp_path / "out.jsonl")
    assert list(map(summary, again.messages())) == LIVE
    caplog.clear()
    convert(tmp_path / "out.jsonl", tmp_path / "out.parquet")
    assert [message.split(",")[0] for message in caplog.messages] == [
        "Left out 5 estimated times",
        "Left out 2 connections",
    ]


@pytest.mark.parametrize(
    ("table", "row", "reason"),
    [
        ("estimates", "soon,2026-03-02,A,2,arrival,2026-03-02 08:12", "issued_at 'soon' is not a date and time"),
        ("estimates", "2026-03-02 08:07,2026-03-02,A,2,arrival,08:12", "predicted '08:12' is not a date and time"),
        ("estimates", "2026-10-25 02:30,2026-03-02,A,2,arrival,2026-03-02 08:12", "if the clocks change"),
        ("estimates", "2026-03-02 08:07,2026-03-02,A,2,stop,2026-03-02 08:12", "event 'stop' is not arrival"),
        ("estimates", "2026-03-02 08:07,2026-03-02,A,-2,arrival,2026-03-02 08:12", "stop_sequence is not from 0"),
        ("estimates", "2026-03-02 08:07,2026-03-02,A,2,arrival,soon", "predicted"),
        ("connections", "2026-03-02,A,2,2026-03-02,,1,Birch,60", "to_train_id is empty"),
        ("connections", "2026-03-02,A,2,2026-03-02,B,1,Birch,99999", "transfer_seconds is not from 0 to 21,600"),
    ],
)
def test_a_bad_row_is_rejected_with_its_place_and_cause(table, row, reason, tmp_path):
    sound = {"estimates": ESTIMATES, "connections": CONNECTIONS}[table]
    rejection, *items = read_messages(*given(tmp_path, **{table: sound + row}))
    assert isinstance(rejection, Rejection) and reason in rejection.reason
    assert (rejection.place, rejection.input) == (f"{tmp_path / table}:{sound.count(chr(10)) + 1}", row)
    assert [summary(message) for _, message in items] == LIVE


def test_what_cannot_be_read_at_all_is_refused_with_the_cure(tmp_path):
    with pytest.raises(KnockonError, match=r"estimates, row 2: issued_at .* has no offset; give its zone"):
        read_history(*given(tmp_path, timezone=None))
    with pytest.raises(KnockonError, match="connections: no from_service_date column"):
        read_history(*given(tmp_path, connections=ESTIMATES))


def test_more_events_than_a_message_holds_are_spread_over_several(tmp_path):
    history = read_history(*given(tmp_path))
    stops = pl.DataFrame({"stop_sequence": range(2 * limits.MAX_STOPS_PER_RUN + 1)})
    estimates = history.operator_table.head(1).drop("stop_sequence").join(stops, how="cross")
    played = to_messages(history.table, "x", estimates)
    assert [len(message.events) for message in played if message.type == "estimate"] == [4000, 1]


def test_a_real_board_is_rebuilt_from_its_changes(data):
    board = pl.read_parquet(data / "history/hungary-test-operator.parquet").filter(
        pl.col("train_id").str.ends_with("00")
    )
    changes = estimate_changes(board)
    event = ["service_date", "train_id", "stop_sequence", "event"]
    shown = board.sort("issued_at").join_asof(
        changes.sort("issued_at"), on="issued_at", by=event, check_sortedness=False
    )
    assert 0 < changes.height < board.height / 2 and shown["predicted"].equals(shown["predicted_right"])
