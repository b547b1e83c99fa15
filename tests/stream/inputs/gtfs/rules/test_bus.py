import pytest

from tests.stream.inputs.gtfs.listener import (
    Listener,
    leaves,
    listed,
    schedule_of,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize(
    "trip",
    [
        {"trip_id": "bus"},
        {"trip_id": "extra", "route_id": "BUS", "schedule_relationship": "ADDED"},
        {"trip_id": "day", "route_id": "BUS", "start_time": "08:05:00", "schedule_relationship": "ADDED"},
        {"trip_id": "bus", "start_time": "08:05:00", "schedule_relationship": "DUPLICATED"},
    ],
)
def test_it_is_counted_and_not_followed(feed, trip):
    feed.hear("08:10", update(*listed("A1 08:05, B 08:30"), **trip))
    assert (feed.plans, feed.skipped) == ([], ["updates of trips that are not by rail"])


def test_a_timetable_of_buses_alone_is_followed(tmp_path):
    feed = Listener(schedule_of(tmp_path, routes="route_id,route_type\nR,3\nBUS,3\n"))
    assert feed.hear("08:10", update(leaves(1, "08:05"), trip_id="bus")) == [(1, "departure", "08:05:00")]


def test_a_train_that_a_bus_replaces_is_cancelled(feed):
    feed.hear("07:40", update(leaves(10, "08:00")))
    by_bus = update(*listed("A1 08:00, B 08:25, D 08:55"), schedule_relationship="REPLACEMENT", route_id="BUS")
    assert (feed.hear("08:30", by_bus), feed.cancelled) == ([], [("101", True, None)])
