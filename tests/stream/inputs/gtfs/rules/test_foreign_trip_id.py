import pytest

from tests.stream.inputs.gtfs.listener import (
    GTFS,
    Listener,
    arrives,
    leaves,
    listed,
    schedule_of,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize("trip", [{"trip_id": ""}, {"trip_id": "rt-7"}, {"trip_id": "rt-7", "start_date": ""}])
def test_a_route_and_a_start_name_the_trip(feed, trip):
    events = feed.hear("08:05", update(leaves(10, "08:03"), route_id="R", start_time="08:00:00", **trip))
    assert (events, feed.plans[0].trip_id) == ([(10, "departure", "08:03:00")], "day")


def test_of_two_trips_that_start_together_the_stops_must_tell(tmp_path):
    trips, times = GTFS["trips.txt"] + "R,all,back,,\n", "back,08:00:00,08:00:00,D,1\nback,08:30:00,08:30:00,A1,2\n"
    feed = Listener(schedule_of(tmp_path, trips=trips, stop_times=GTFS["stop_times.txt"] + times))
    trip = {"trip_id": "rt-7", "route_id": "R", "start_time": "08:00:00"}
    assert (feed.hear("07:50", update(**trip)), feed.plans) == ([], [])
    feed.hear("07:51", update(leaves("D", "08:00"), arrives("A1", "08:30"), **trip))
    assert feed.plans[0].train_id == "back"


def test_an_added_trip_is_not_taken_for_one_that_starts_with_it(feed):
    trip = {"trip_id": "extra", "route_id": "R", "start_time": "08:00:00"}
    feed.hear("07:50", update(*listed("A1 08:00, B 08:10"), schedule_relationship="ADDED", **trip))
    feed.hear("07:51", update(schedule_relationship="CANCELED", **trip))
    assert feed.cancelled == [("extra", True, None)]
