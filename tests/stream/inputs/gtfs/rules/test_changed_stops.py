import pytest

from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
    listed,
)
from tests.stream.inputs.samples import at, epoch, update


def replaced(text):
    return update(*listed(text), schedule_relationship="REPLACEMENT")


def added(text):
    return update(*listed(text), trip_id="extra", schedule_relationship="ADDED")


@pytest.mark.parametrize("passed", ["A1 08:01, B 08:12,", ""])
def test_a_running_train_is_diverted_and_keeps_its_past(feed, passed):
    feed.hear("08:14", update(leaves(10, "08:01"), arrives(20, "08:12") | leaves(20, "08:12")))
    feed.hear("08:15", replaced(f"{passed} H 08:26, D 08:50"))
    assert (feed.plans[0].relationship, feed.plans[0].trip_id, feed.events) == ("replacement", "day", [])
    feed.hear("08:55", replaced(f"{passed} H 08:27, D 08:51"))
    assert feed.history() == [
        ("Alder", "08:00", "08:01"),
        ("Birch", "08:11", "08:12"),
        ("Hazel", "08:26", "08:27"),
        ("Dogwood", "08:30", "08:51"),
    ]


@pytest.mark.parametrize(
    ("stops", "due"),
    [
        ("A1 08:00, C 08:20", [("Alder", "08:00"), ("Cedar", "08:20")]),
        ("B 08:11, D 08:30", [("Birch", "08:11"), ("Dogwood", "08:30")]),
        ("A1 08:00, C 08:21, B 08:40", [("Alder", "08:00"), ("Cedar", "08:21"), ("Birch", "08:40")]),
        (
            "H 07:55, A1 08:00, M 08:45, D 08:55",
            [("Hazel", "07:55"), ("Alder", "08:00"), ("Market", "08:45"), ("Dogwood", "08:55")],
        ),
    ],
)
def test_stops_come_go_and_keep_the_order_of_the_list(feed, stops, due):
    feed.hear("07:40", update(leaves(10, "08:00")))
    feed.hear("07:41", replaced(stops))
    assert [stop[:2] for stop in feed.history()] == due
    assert (feed.plans[0].stops[0].arrival, feed.plans[0].stops[-1].departure) == (None, None)
    assert (feed.hear("07:42", replaced(stops)), feed.plans) == ([], [])
    feed.hear("07:43", update(leaves(10, "08:00")))
    assert (feed.plans[0].relationship, [stop.stop_sequence for stop in feed.plans[0].stops]) == (
        None,
        [10, 20, 30, 40],
    )


def test_an_added_trip_keeps_its_first_times_while_its_stops_change(feed):
    feed.hear("10:03", added("A1 10:00, B 10:10, C 10:20"))
    feed.hear("10:04", added("H 10:07, C 10:25, D 10:35"))
    feed.hear("10:40", added("D 10:36"))
    assert feed.history("extra") == [
        ("Alder", "10:00", "10:00"),
        ("Hazel", "10:07", None),
        ("Cedar", "10:20", None),
        ("Dogwood", "10:35", "10:36"),
    ]


def test_the_feeds_own_timetable_is_taken_where_it_gives_one(feed):
    calls = leaves("A1", "10:01", delay=60), arrives("B", "10:15", scheduled_time=epoch("10:10"))
    feed.hear("09:55", update(*calls, trip_id="extra", schedule_relationship="NEW"))
    assert feed.plans[0].times() == [at("10:00"), at("10:10")]


def test_a_skip_stays_with_its_station_when_the_numbers_change(feed):
    first, second = added("A1 10:00, B 10:10, C 10:20"), added("A1 10:00, H 10:05, B 10:10, C 10:20")
    for now, trip in (("09:50", first), ("09:51", second)):
        trip["stop_time_update"][-2]["schedule_relationship"] = "SKIPPED"
        feed.hear(now, trip)
    assert [station for station, *_ in feed.history("extra")] == ["Alder", "Hazel", "Cedar"]


def test_a_stop_that_a_diversion_drops_gets_no_time(feed):
    feed.hear("08:25", update(arrives(30, "08:25:30")))
    assert feed.hear("08:26", replaced("H 08:35, D 08:45")) == []
