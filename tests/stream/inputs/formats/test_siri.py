import json
from collections import Counter

import polars as pl
import pytest

from knockon_offline.history import read_history
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.history import TIMES
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions
from tests.local_server import local_server
from tests.stream.inputs.samples import at, delays_s, history_of, saved
from tests.stream.inputs.siri_samples import call, delivery, journey, recorded

A, B, C = call("A", None, "08:00", Order=1), call("B", "08:10", "08:11", Order=2), call("C", "08:20", Order=3)
FIRST = delivery("07:50", journey(A, B, C))


def after(folder, *deliveries):
    """The files' names are in the wrong order."""
    for number, content in enumerate((FIRST, *deliveries)):
        saved(folder, content, f"{9 - number}.xml")
    return read_history(folder)


def test_only_an_actual_time_is_an_event(tmp_path):
    calls = (
        recorded("A", None, "08:00", ExpectedDepartureTime="08:02"),
        call("B", "08:10", ExpectedArrivalTime="08:12"),
    )
    history = history_of(tmp_path, delivery("08:30", journey(*calls)))
    assert (delays_s(history.table), history.skipped) == ([], {"recorded calls that have no actual time": 1})
    assert [it.predicted for said in history.messages() if said.type == "estimate" for it in said.events] == [
        at("08:02"),
        at("08:12"),
    ]


def test_a_partial_update_changes_only_what_it_names(tmp_path):
    table = after(
        tmp_path,
        delivery("08:03", journey(recorded("A", ActualDepartureTime="08:02"), complete=False)),
        delivery("08:14", journey(recorded("B", ActualArrivalTime="08:13"), complete=False, day=None)),
    ).table
    assert (table["station"].to_list(), delays_s(table)) == (["A", "B", "C"], [120, 180])


def test_a_complete_update_keeps_the_calls_behind_the_train(tmp_path):
    left = recorded("A", None, "08:00", Order=1, ActualDepartureTime="08:02")
    table = after(tmp_path, delivery("08:03", journey(left, B, C)), delivery("08:05", journey(C))).table
    assert (table["station"].to_list(), delays_s(table)) == (["A", "C"], [120])


@pytest.mark.parametrize(
    ("updates", "cancelled"),
    [
        ([journey(complete=False, Cancellation=True)], [True, True, True]),
        ([journey(call("B", Cancellation=True), complete=False)], [False, True, False]),
        ([journey(A, B, call("C", "08:20", Order=3, ArrivalStatus="cancelled"))], [False, False, True]),
        ([journey(A, B, C, Cancellation=True), journey(A, B, C)], [False, False, False]),
    ],
)
def test_cancellations(updates, cancelled, tmp_path):
    table = after(tmp_path, *(delivery(f"07:5{n}", update) for n, update in enumerate(updates, 1))).table
    assert table["cancelled"].to_list() == cancelled


def test_an_extra_call_takes_its_place_and_earlier_reports_keep_their_stations(tmp_path):
    table = after(
        tmp_path,
        delivery("08:03", journey(recorded("A", ActualDepartureTime="08:02"), complete=False)),
        delivery("08:04", journey(call("X", ExtraCall=True, Order=2, ExpectedArrivalTime="08:06"), complete=False)),
        delivery("08:14", journey(recorded("B", ActualArrivalTime="08:13"), complete=False)),
    ).table
    assert (table["station"].to_list(), delays_s(table)) == (["A", "X", "B", "C"], [120, 180])


def test_an_extra_journey_is_its_own_run_and_a_bus_is_none(tmp_path):
    extra = journey(A, C, ExtraJourney=True, EstimatedVehicleJourneyCode="relief")
    history = after(tmp_path, delivery("07:55", extra, journey(A, C, ref="9", VehicleMode="bus")))
    assert Counter(history.table["train_id"]) == {"71": 3, "relief": 2}
    assert history.skipped == {"journeys that are not by rail": 1}


def test_a_new_platform_is_the_same_call(tmp_path):
    moved = call("B", DeparturePlatformName="4", DepartureStopAssignment={"ExpectedQuayRef": "B4"})
    table = after(tmp_path, delivery("07:55", journey(moved, complete=False))).table
    assert table.select("station", "platform").rows() == [("A", None), ("B", "4"), ("C", None)]


def test_a_bad_journey_or_file_stops_nothing(tmp_path):
    history = after(tmp_path, delivery("07:55", journey(call("A", None, "soon"), ref="8")), FIRST[:-30])
    assert history.table.height == 3
    assert sorted(each.reason.split(":")[0] for each in history.rejected) == ["AimedDepartureTime", "damaged XML"]


def test_siri_lite_json(tmp_path):
    first = {"StopPointRef": {"value": "A"}, "AimedDepartureTime": "2026-03-02T07:00:00.000Z"}
    run = {
        "DatedVehicleJourneyRef": {"value": "71"},
        "RecordedCalls": {"RecordedCall": [first | {"ActualDepartureTime": "2026-03-02T07:02:00.000Z"}]},
    }
    timetable = {"EstimatedTimetableDelivery": [{"EstimatedJourneyVersionFrame": [{"EstimatedVehicleJourney": [run]}]}]}
    assert delays_s(history_of(tmp_path, json.dumps({"Siri": {"ServiceDelivery": timetable}})).table) == [120]


def test_no_entity_is_resolved_and_nothing_is_fetched(tmp_path):
    private = saved(tmp_path, "private", "private.txt")
    with local_server(lambda path: b"") as server:
        doctype = f'<!DOCTYPE Siri SYSTEM "{server.url}/dtd" [<!ENTITY name SYSTEM "{private.as_uri()}">]><Siri '
        content = FIRST.replace(b"<Siri ", doctype.encode()).replace(b">B<", b">&name;<")
        with pytest.raises(KnockonError, match="resolves no entities"):
            history_of(tmp_path, content)
    assert server.requests == []


def test_a_recorded_delivery_is_all_accounted_for(data):
    path = data / "native/siri-et/bane-nor.xml"
    written, history = path.read_text(encoding="utf-8"), read_history(path)
    assert history.table.n_unique(["service_date", "train_id"]) == written.count("<EstimatedVehicleJourney>") == 144
    assert history.table.height == written.count("<RecordedCall>") + written.count("<EstimatedCall>") == 1961
    assert sum(history.table.select(pl.col(TIMES[2:]).count()).row(0)) == 1652
    assert Counter(message.type for _, message in read_messages(path))["event"] == 1652
    # The other 24 are later than the delivery itself, by up to 39 minutes.
    assert (written.count("<Actual"), history.rejected) == (1652 + 24, [])
    assert history.skipped["actual times later than their delivery's timestamp, in this many journeys"] == 7


@pytest.mark.parametrize(("names", "runs"), [("nsb", 94), ("L1, FLT:Line:F2*", 12 + 7), ("CN,GC", 13 + 9)])
def test_lines_and_operators_can_be_chosen(data, names, runs):
    messages = read_messages(data / "native/siri-et/bane-nor.xml", ReadOptions(siri_select=names))
    assert sum(message.type == "plan" for _, message in messages) == runs
