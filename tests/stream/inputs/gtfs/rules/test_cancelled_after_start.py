from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import update

CANCELLED = update(schedule_relationship="CANCELED")


def test_only_the_stops_that_it_had_not_reached_are_cancelled(feed):
    feed.hear("08:14", update(leaves(10, "08:02"), arrives(20, "08:12")))
    feed.hear("08:15", CANCELLED)
    assert feed.cancelled == [("101", True, [30, 40])]
    feed.hear("08:16", update(leaves(20, "08:18")))
    assert feed.cancelled == [("101", False, [30, 40])]


def test_a_trip_that_has_run_to_its_end_is_not_cancelled(feed):
    feed.hear("08:34", update(arrives(40, "08:32")))
    feed.hear("09:30", CANCELLED)
    assert feed.cancelled == []


def test_a_trip_that_only_ever_had_the_timetables_times_is_cancelled_whole(feed):
    feed.hear("08:14", update(leaves(10, "08:00"), arrives(20, "08:10")))
    feed.hear("08:15", CANCELLED)
    assert feed.cancelled == [("101", True, None)]
