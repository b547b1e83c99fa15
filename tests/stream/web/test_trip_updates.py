"""GTFS Realtime out."""

import threading

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine.view.copying import network_state
from tests.gtfs_feed import Agency, zipped
from tests.local_server import local_server
from tests.serving import Process
from tests.stream.inputs.samples import epoch, saved, update
from tests.stream.web.gtfs_rules import Call, Validator, parsed
from tests.stream.web.relay import GTFS, SITUATIONS, Relay


@pytest.fixture
def relay(tmp_path):
    return Relay(saved(tmp_path, zipped(GTFS), "gtfs.zip"))


def left(number, time):
    return {"stop_sequence": number, "departure": {"time": epoch(time), "uncertainty": 0}}


def test_forecasts_carry_the_feeds_own_ids_and_our_intervals(relay):
    ours = relay.hear("08:06", update(left(10, "08:04")))["day"]
    calls = ours.stop_time_update
    assert [(call.stop_sequence, call.stop_id) for call in calls] == [(10, "A1"), (20, "B"), (30, "C"), (40, "D")]
    assert (ours.trip.start_date, calls[0].departure.delay, calls[0].departure.uncertainty) == ("20260302", 240, 0)
    [train] = (train for train in network_state(relay.engine).trains if not train.timetabled)
    end, arrival = train.end, calls[-1].arrival
    assert (arrival.time, arrival.delay) == (end.time, end.time - epoch("08:30"))
    assert arrival.uncertainty == end.upper - end.lower > 0


def test_skipped_stops_and_cancellations_come_and_go(relay):
    skipped = {"stop_sequence": 30, "schedule_relationship": "SKIPPED"}
    calls = relay.hear("07:50", update(skipped))["day"].stop_time_update
    assert [call.stop_id for call in calls if call.schedule_relationship == Call.SKIPPED] == ["C"]
    ours = relay.hear("07:51", update(schedule_relationship="CANCELED"))["day"]
    assert (ours.trip.schedule_relationship, len(ours.stop_time_update)) == (TripDescriptor.CANCELED, 0)
    assert relay.hear("08:02", update(left(10, "08:01")))["day"].trip.schedule_relationship == TripDescriptor.SCHEDULED


def test_a_frequency_with_exact_times_is_scheduled(tmp_path):
    exact = "trip_id,start_time,end_time,headway_secs,exact_times\nshuttle,06:00:00,07:00:00,1200,1\n"
    (tmp_path / "gtfs.zip").write_bytes(zipped(GTFS | {"frequencies.txt": exact}))
    said = update(left(1, "06:21"), trip_id="shuttle", start_time="06:20:00")
    ours = Relay(tmp_path / "gtfs.zip").hear("06:22", said)["shuttle"]
    assert (ours.trip.schedule_relationship, ours.stop_time_update[0].departure.delay) == (TripDescriptor.SCHEDULED, 60)


def test_a_loop_a_frequency_and_a_run_past_midnight(relay):
    shuttle = relay.hear("06:22", update(left(1, "06:21"), trip_id="shuttle", start_time="06:20:00"))["shuttle"]
    assert (shuttle.trip.start_time, shuttle.trip.schedule_relationship) == ("06:20:00", TripDescriptor.UNSCHEDULED)
    assert {call.schedule_relationship for call in shuttle.stop_time_update} == {Call.UNSCHEDULED}
    loop = relay.hear("09:02", update(left(1, "09:01"), trip_id="loop"))["loop"]
    assert [call.stop_id for call in loop.stop_time_update] == ["A1", "B", "C", "B", "A1"]
    night = relay.hear("23:58", update(left(1, "23:55"), trip_id="night"))["night"]
    assert night.trip.start_date == "20260302"
    assert night.stop_time_update[-1].arrival.time > epoch("04:00", "2026-03-03")


@pytest.mark.parametrize("name", SITUATIONS)
def test_the_sources_relationship_route_and_platforms_are_passed_on(relay, name):
    situation = SITUATIONS[name]
    ours = relay.play(situation)
    relationship = TripDescriptor.ScheduleRelationship.Name(ours.trip.schedule_relationship)
    assert (relationship, ours.trip.route_id) == (situation.relationship, "R")
    calls, stops = ours.stop_time_update, situation.stops.split()
    named = [
        "-" * (call.schedule_relationship == Call.SKIPPED)
        + (call.stop_time_properties.assigned_stop_id or call.stop_id)
        for call in calls
    ]
    if relationship == "SCHEDULED":
        assert set(stops) - {"A1", "B", "C", "D"} <= set(named) <= set(stops)
    elif relationship not in ("CANCELED", "DELETED"):
        assert named == stops and all(0 < call.arrival.time <= call.departure.time for call in calls)


def test_a_copy_goes_out_in_both_forms_and_a_cancelled_one_in_neither(relay):
    copy = relay.play(SITUATIONS["duplicated"])
    added = relay.ours.entity[0].trip_update.trip
    assert (copy.trip.trip_id, copy.trip_properties.start_time) == ("day", "18:00:00")
    assert (added.trip_id, added.schedule_relationship) == ("again", TripDescriptor.ADDED)
    assert relay.hear("17:51", update(trip_id="again", schedule_relationship="CANCELED")) == {}


def test_news_within_one_second_gets_a_new_timestamp(relay):
    relay.hear("08:06", update(left(10, "08:04")))
    assert relay.hear("08:06", update(left(10, "08:05")))["day"].stop_time_update[0].departure.delay == 300


def test_a_finished_run_leaves_the_feed(relay):
    assert "day" in relay.hear("08:31", update({"stop_sequence": 40, "arrival": {"time": epoch("08:30")}}))
    assert relay.hear("08:40") == {}


@pytest.mark.parametrize("agency", ["caltrain", "bart"])
def test_real_feeds_come_out_valid(data, agency):
    folder = data / "native" / "gtfs-rt"
    assert len(Relay(folder / f"{agency}.zip").relay((folder / f"{agency}.pb").read_bytes())) > 5


def test_a_simulated_day_goes_through_serve_and_comes_out_valid(tmp_path):
    agency = Agency(simulate(1, scenario=Scenario(runs_per_day=24)).history)
    gtfs, messages = saved(tmp_path, agency.timetable(), "gtfs.zip"), agency.messages(step_s=120)
    validator, forecast, allowed = Validator(gtfs.read_bytes()), set(), threading.Semaphore(0)
    waiting = iter(messages)

    def respond(path):
        return next(waiting, messages[-1]) if allowed.acquire(timeout=20) else b""

    with local_server(respond) as feed, Process("serve", feed=feed.url, gtfs=gtfs, poll_seconds=0.01) as service:

        def ours_at(time_s):
            answer = service.get("/gtfs-rt/trip-updates")
            return answer.is_success and (ours := parsed(answer.content)).header.timestamp >= time_s and ours

        for sent in range(10, len(messages), 10):
            allowed.release(10)
            now_s = parsed(messages[sent - 1]).header.timestamp
            ours = service.wait_for(lambda now_s=now_s: ours_at(now_s - 120), "our feed", pause_seconds=0.2)
            assert validator.broken(ours) == set()
            for entity in ours.entity:
                if any(call.arrival.uncertainty for call in entity.trip_update.stop_time_update):
                    forecast.add(entity.trip_update.trip.trip_id)
        allowed.release(1000)
    assert len(forecast) == 24


def faulty(header=(), trip=(), calls=({},), entity=(), **fields):
    """A sound message but for the changes given. None removes a field."""

    def merged(sound, changes):
        return {name: value for name, value in (sound | dict(changes)).items() if value is not None}

    now_s = epoch("08:00")
    call = {"stop_sequence": 20, "stop_id": "B", "schedule_relationship": "SCHEDULED", "arrival": {"time": now_s}}
    trip = merged({"trip_id": "day", "start_date": "20260302", "schedule_relationship": "SCHEDULED"}, trip)
    ours = merged({"trip": trip, "timestamp": now_s, "stop_time_update": [merged(call, c) for c in calls]}, fields)
    header = merged({"gtfs_realtime_version": "2.0", "incrementality": "FULL_DATASET", "timestamp": now_s}, header)
    return FeedMessage(header=header, entity=[{"id": "1", "trip_update": ours, **dict(entity)}])


FAULTS = {
    "E001": faulty(header={"timestamp": epoch("08:00") * 1000}),
    "E002": faulty(calls=[{}, {"stop_sequence": 10}]),
    "E003": faulty(trip={"trip_id": "other"}),
    "E004": faulty(trip={"route_id": "other"}),
    "E006": faulty(trip={"trip_id": "shuttle"}),
    "E009": faulty(trip={"trip_id": "loop"}, calls=[{"stop_sequence": None}]),
    "E011": faulty(calls=[{"stop_id": "other"}]),
    "E012": faulty(timestamp=epoch("08:01")),
    "E013": faulty(trip={"trip_id": "shuttle"}),
    "E015": faulty(calls=[{"stop_id": "A"}]),
    "E016": faulty(trip={"schedule_relationship": "ADDED"}),
    "E017": faulty(calls=[{"arrival": {"delay": 1}}]),
    "E018": faulty(header={"timestamp": epoch("07:59")}),
    "E019": faulty(trip={"trip_id": "bus", "start_time": "06:05:00"}),
    "E020": faulty(trip={"start_time": "8.00"}),
    "E021": faulty(trip={"start_date": "2026-03-02"}),
    "E022": faulty(calls=[{}, {"stop_sequence": 30}]),
    "E023": faulty(trip={"start_time": "08:01:00"}),
    "E024": faulty(trip={"direction_id": 1}),
    "E025": faulty(calls=[{"departure": {"time": epoch("07:59")}}]),
    "E035": faulty(trip={"route_id": "BUS"}),
    "E036": faulty(calls=[{}, {}]),
    "E037": faulty(calls=[{}, {"stop_sequence": 30}]),
    "E038": faulty(header={"gtfs_realtime_version": "3"}),
    "E039": faulty(entity={"is_deleted": False}),
    "E040": faulty(calls=[{"stop_sequence": None, "stop_id": None}]),
    "E041": faulty(calls=[]),
    "E042": faulty(calls=[{"schedule_relationship": "NO_DATA"}]),
    "E043": faulty(calls=[{"arrival": None}]),
    "E044": faulty(calls=[{"arrival": {"uncertainty": 1}}]),
    "E045": faulty(calls=[{"stop_id": "C"}]),
    "E046": faulty(trip={"trip_id": "night"}, calls=[{"stop_sequence": 2, "arrival": {"delay": 1}}]),
    "E048": faulty(header={"timestamp": None}),
    "E049": faulty(header={"incrementality": None}),
    "E051": faulty(calls=[{"stop_sequence": 25}]),
    "W001": faulty(timestamp=None),
    "W006": faulty(trip={"trip_id": None}),
    "W009": faulty(trip={"schedule_relationship": None}),
}


@pytest.mark.parametrize("rule", FAULTS)
def test_each_rule_catches_its_fault(rule):
    tables = {
        "stops.txt": "stop_id,location_type\nA,1\nA1,0\nB,\nC,\n",
        "frequencies.txt": "trip_id,start_time,headway_secs,exact_times\nshuttle,06:00:00,600,0\nbus,06:00:00,600,1\n",
    }
    validator = Validator(zipped(GTFS | tables))
    assert validator.broken(faulty()) == set()
    assert rule in validator.broken(FAULTS[rule])
