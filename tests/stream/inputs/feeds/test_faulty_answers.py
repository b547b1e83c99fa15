"""An answer that drips, is huge, or has one bad value in it."""

import json

import pytest
from google.protobuf import json_format
from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_stream.inputs import http
from knockon_stream.inputs.url_secrets import without_secrets
from tests.local_server import dripping_server
from tests.stream.inputs.feeds.polling import feed_from, heard, poll
from tests.stream.inputs.samples import epoch, finnish, finnish_train, gtfs_zip, realtime, update
from tests.stream.inputs.siri_samples import call, delivery, journey


@pytest.fixture
def server(server):
    server.now_s = epoch("08:03")
    return server


def trains_and_rejections(items):
    trains = {item.train_id for item in items if getattr(item, "type", "") in ("event", "estimate")}
    return trains, [item for item in items if not hasattr(item, "type")]


@pytest.mark.parametrize(
    "opening",
    [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n", b"HTTP/1.0 200 OK\r\n\r\n[]"],
    ids=["headers", "body", "body of no stated length"],
)
def test_one_deadline_covers_the_whole_request(opening):
    with dripping_server(opening) as url, pytest.raises(http.FetchError, match="the answer took more than"):
        http.document(url, {}, 0.3)


@pytest.mark.parametrize(
    "fault",
    [{"delay": 60.5}, {"delay": "late"}, {"delay": 2**40}, {"trip": {"scheduleRelationship": "PERHAPS"}}, {"trip": 7}],
    ids=str,
)
def test_a_bad_value_in_gtfs_realtime_json_loses_only_its_trip(server, tmp_path, fault):
    updates = (update(trip_id=trip_id) | {"delay": 60} for trip_id in ("loop", "day"))
    document = json_format.MessageToDict(FeedMessage.FromString(realtime(epoch("08:03"), *updates)))
    feed = feed_from(server, gtfs=gtfs_zip(tmp_path))
    document["entity"][0]["tripUpdate"] |= fault
    trains, [rejection] = trains_and_rejections(heard(feed, server, json.dumps(document).encode()))
    assert (len(trains), rejection.code, rejection.place[-2:], feed.health.status) == (1, "malformed", ":1", "ok")
    assert poll(feed, server, json.dumps(document).encode()) == []


def siri_lite(*names):
    def calls(name):
        aimed, actual = "2026-03-02T08:00:00+01:00", "2026-03-02T08:02:00+01:00"
        return {"RecordedCall": [{"StopPointName": name, "AimedDepartureTime": aimed, "ActualDepartureTime": actual}]}

    journeys = [{"DatedVehicleJourneyRef": str(n), "RecordedCalls": calls(name)} for n, name in enumerate(names)]
    frame = {"EstimatedJourneyVersionFrame": [{"EstimatedVehicleJourney": journeys}]}
    return json.dumps({"Siri": {"ServiceDelivery": {"EstimatedTimetableDelivery": [frame]}}}).encode()


SIRI_XML = delivery("08:03", journey(call("A", None, "08:00", StopPointName="Al?der"), ref="0"), journey(ref="1"))


@pytest.mark.parametrize(
    "answer",
    [
        siri_lite("Al\x01der", "Birch"),
        siri_lite("Al?der", "Birch").replace(b"l?", b"l\x1b"),
        *(SIRI_XML.replace(b"l?d", b"l%bd" % control) for control in (b"\x02", b"&#x1B;", b"&#0;")),
    ],
    ids=["escaped in JSON", "raw in JSON", "raw in XML", "in hex", "in decimal"],
)
def test_a_control_character_in_a_siri_name_loses_only_its_journey(server, answer):
    trains, [rejection] = trains_and_rejections(heard(feed_from(server), server, answer))
    assert (trains, rejection.reason) == ({"1"}, "StopPointName: it has a control character")


def test_nor_does_a_raw_one_lose_digitraffics_other_trains(server):
    answer = finnish(finnish_train() | {"trainNumber": 2, "operatorShortCode": "v?r"}, finnish_train())
    assert poll(feed_from(server), server, answer.replace(b"v?r", b"v\x01r")).count("plan") == 2


@pytest.mark.parametrize("kind", ["ParametersIgnoredError", "OtherError"])
def test_a_siri_answer_with_data_and_a_warning_is_read(server, kind, caplog):
    feed = feed_from(server)
    assert "event" in poll(feed, server, delivery("08:03", journey(), ErrorCondition={kind: {"ErrorText": "Hm"}}))
    assert kind in caplog.text
    poll(feed, server, delivery("08:04", ErrorCondition={kind: {"ErrorText": "Hm"}}))
    assert feed.health.status == ("failing" if kind == "OtherError" else "ok")


def test_only_the_chosen_lines_are_followed_even_through_partial_updates(server):
    feed = feed_from(server, siri_select="VYG:Line:*")
    answer = delivery("08:03", journey(ref="train", LineRef="VYG:Line:L1"), journey(ref="bus", LineRef="RUT:Line:31"))
    assert trains_and_rejections(heard(feed, server, answer)) == ({"train"}, [])
    partial = (journey(call("B", ExpectedArrivalTime="08:20"), ref=ref, complete=False) for ref in ("train", "bus"))
    assert trains_and_rejections(heard(feed, server, delivery("08:04", *partial))) == ({"train"}, [])


@pytest.mark.parametrize(
    ("opening", "value", "ending"),
    [
        (b"[", b"0,", b"0]"),
        (b'{"Siri": {"A": [', b"[[[]]],", b"0]}}"),
        (b'{"Siri": {"A": [', b'{"Aaaaaaaaaaaaaaaaaa":1},', b"0]}}"),
        (b'{"header": {"gtfsRealtimeVersion": "2.0"}, "entity": [', b"{},", b"{}]}"),
        (realtime(1), b"\x12\x00", b""),
    ],
    ids=["Digitraffic", "SIRI", "SIRI with no journey", "GTFS Realtime JSON", "protobuf"],
)
def test_an_answer_of_tiny_values_is_refused(server, tmp_path, opening, value, ending):
    feed = feed_from(server, gtfs=gtfs_zip(tmp_path) if b"2.0" in opening else None)
    assert poll(feed, server, opening + value * (5_000_000 // len(value)) + ending) == []
    assert "limit" in feed.health.problem


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://user:sesame@example.org:8443/v1/sesame/et?key=sesame#sesame", "https://example.org:8443/…"),
        ("https://example.org/sesame/timetable.zip", "https://example.org/…/timetable.zip"),
        ("https://example.org/0123456789abcdef0123456789abcdef.zip", "https://example.org/…"),
        ("http://example.org?sesame", "http://example.org"),
        ("saved/history.csv", "saved/history.csv"),
    ],
)
def test_a_url_is_shown_without_any_part_that_may_be_a_key(url, shown):
    assert without_secrets(url) == shown
