import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.stream.inputs.gtfs.listener import (
    OTHER,
    leaves,
    listed,
    skips,
)
from tests.stream.inputs.samples import epoch, update


@pytest.mark.parametrize(("now", "cancelled"), [("07:35", [("101", False, None)]), ("08:05", [])])
def test_a_cancellation_is_lifted_only_before_it_falls_due(feed, now, cancelled):
    feed.hear("07:30", update(schedule_relationship="CANCELED"))
    feed.hear(now, OTHER)
    assert feed.cancelled == cancelled


def test_only_the_skips_ahead_of_a_running_train_are_lifted(feed):
    feed.hear("08:05", update(leaves(10, "08:00"), skips(20), skips(30)))
    feed.hear("08:12", OTHER)
    assert [station for station, *_ in feed.history()] == ["Alder", "Cedar", "Dogwood"]


def test_a_replacement_is_undone_and_an_added_trip_does_not_run(feed):
    stops = listed("A1 08:00, H 08:20")
    extra = update(*stops, trip_id="extra", schedule_relationship="NEW")
    feed.hear("07:30", update(*stops, schedule_relationship="REPLACEMENT"), extra)
    feed.hear("07:31", OTHER)
    assert (len(feed.history()), feed.history("extra"), feed.cancellations[0].deleted) == (4, [], True)
    feed.hear("07:32", extra)
    assert len(feed.history("extra")) == 2


def test_a_differential_feed_withdraws_only_what_it_deletes(feed):
    def hear(now, **entity):
        header = {"gtfs_realtime_version": "2.0", "incrementality": "DIFFERENTIAL", "timestamp": epoch(now)}
        feed.read(FeedMessage(header=header, entity=[entity]))
        return feed.cancelled

    hear("07:30", id="ours", trip_update=update(schedule_relationship="CANCELED"))
    assert hear("07:31", id="other", trip_update=OTHER) == []
    assert hear("07:32", id="ours", is_deleted=True) == [("101", False, None)]
