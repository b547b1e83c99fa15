"""What OpenTripPlanner shows of our GTFS Realtime. `make otp-test` runs this; its name keeps it out of the suite."""

import re

import pytest

from knockon_offline.simulator import Scenario, simulate
from tests.gtfs_feed import Agency, zipped
from tests.otp.planner import running_planner
from tests.stream.inputs.gtfs.listener import leaves
from tests.stream.inputs.samples import saved, update
from tests.stream.web.relay import GTFS, SITUATIONS, Relay, run_id

DAY = "20260302"


def faults_in_showing(planner, message):
    """Every update must be applied, and shown as a train with our stops and our times.

    Version 2.9.0 has not implemented DUPLICATED. It must refuse that form of a copy, and show the ADDED one.
    """
    log = planner.give(message)
    applied = re.findall(r"(\d+) of (\d+) update messages were applied", log)
    copies = sum(entity.trip_update.HasField("trip_properties") for entity in message.entity)
    is_applied = applied[-1:] == [(str(len(message.entity) - copies), str(len(message.entity)))]
    faults = [] if is_applied and ("NOT_IMPLEMENTED_DUPLICATED" in log) == bool(copies) else [log]
    for entity in message.entity:
        ours = entity.trip_update
        mode, calls = planner.trip(run_id(ours), ours.trip_properties.start_date or ours.trip.start_date)
        if ours.trip.schedule_relationship in (ours.trip.CANCELED, ours.trip.DELETED):
            faults += [f"{entity.id} still calls at {call.stop_id}" for call in calls if call.is_served]
            continue
        if mode not in ("RAIL", "SUBWAY"):
            faults.append(f"{entity.id} is shown as {mode}")
        by_number = {call.stop_sequence: call for call in calls}
        for said in ours.stop_time_update:
            is_served = said.schedule_relationship != said.SKIPPED
            wanted = {
                "stop_id": said.stop_time_properties.assigned_stop_id or said.stop_id,
                "arrival": is_served and said.arrival.time,
                "departure": is_served and said.departure.time,
            }
            wanted = {name: value for name, value in wanted.items() if value} | {"is_served": is_served}
            if (shown := by_number.get(said.stop_sequence)) is None or shown != shown._replace(**wanted):
                faults.append(f"{entity.id}: {shown} in place of {wanted}")
    return faults


class TestSituations:
    @pytest.fixture(scope="class")
    @staticmethod
    def gtfs(tmp_path_factory):
        return saved(tmp_path_factory.mktemp("otp"), zipped(GTFS), "gtfs.zip")

    @pytest.fixture(scope="class")
    @staticmethod
    def planner(gtfs):
        with running_planner(gtfs) as planner:
            yield planner

    @pytest.mark.parametrize("name", SITUATIONS)
    def test_a_passenger_sees_what_we_say(self, planner, gtfs, name):
        situation, relay = SITUATIONS[name], Relay(gtfs)
        relay.play(situation)
        assert faults_in_showing(planner, relay.ours) == []
        stops = situation.stops.split()
        _, calls = planner.trip(situation.trip_id, DAY)
        if situation.relationship == "DELETED":
            assert situation.trip_id not in planner.board("A1", DAY)
        else:
            assert [("" if call.is_served else "-") + call.stop_id for call in calls] == stops
        for stop in {stop for stop in stops if not stop.startswith("-")}:
            assert planner.board(stop, DAY).count(situation.trip_id) == stops.count(stop)
        if situation.trip_id != "day":
            assert [call.is_live for call in planner.trip("day", DAY)[1]] == [False] * 4

    def test_it_finds_no_trip_that_goes_by_frequency(self, planner, gtfs):
        relay = Relay(gtfs)
        relay.hear("06:22", update(leaves(1, "06:21"), trip_id="shuttle", start_time="06:20:00"))
        assert "TRIP_NOT_FOUND_IN_PATTERN" in planner.give(relay.ours)

    def test_a_time_that_it_does_not_show_is_a_fault(self, planner, gtfs):
        relay = Relay(gtfs)
        relay.play(SITUATIONS["late"]).stop_time_update[2].arrival.time -= 3600
        assert len(faults_in_showing(planner, relay.ours)) > 1


def test_a_simulated_day(tmp_path):
    agency, updates = Agency(simulate(1, scenario=Scenario(runs_per_day=48)).history), 0
    gtfs = saved(tmp_path, agency.timetable(), "gtfs.zip")
    relay = Relay(gtfs)
    with running_planner(gtfs) as planner:
        for number, message in enumerate(agency.messages(step_s=300)):
            if relay.relay(message) and number % 20 == 10:
                assert faults_in_showing(planner, relay.ours) == []
                updates += len(relay.ours.entity)
    print(f"{updates} updates of a simulated day")
    assert updates > 40


@pytest.mark.parametrize("agency", ["caltrain", "bart"])
def test_a_recorded_message(data, tmp_path, agency):
    recorded = data / "native" / "gtfs-rt" / f"{agency}.pb"
    gtfs = saved(tmp_path, recorded.with_suffix(".zip").read_bytes(), "gtfs.zip")
    relay = Relay(gtfs)
    assert len(relay.relay(recorded.read_bytes())) > 5
    with running_planner(gtfs) as planner:
        assert faults_in_showing(planner, relay.ours) == []
    print(f"{len(relay.ours.entity)} updates of {agency}")
