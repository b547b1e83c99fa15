from tests.stream.inputs.gtfs.listener import arrives
from tests.stream.inputs.samples import update


def test_an_empty_feed_ends_no_trip(feed):
    feed.hear("08:30:30", update(arrives(40, "08:31")))
    assert feed.hear("08:31:10") == []


def test_an_emptiness_that_lasts_lifts_a_cancellation(feed):
    feed.hear("07:30", update(schedule_relationship="CANCELED"))
    assert (feed.hear("07:31"), feed.cancelled) == ([], [])
    assert (feed.hear("07:36"), feed.cancelled) == ([], [("101", False, None)])


def test_a_feed_about_another_timetable_lifts_nothing(feed):
    feed.hear("07:30", update(schedule_relationship="CANCELED"))
    feed.hear("07:31", update(trip_id="day-2027", schedule_relationship="CANCELED"))
    assert feed.cancelled == []
