from tests.stream.inputs.gtfs.listener import OTHER, arrives, leaves
from tests.stream.inputs.samples import update


def test_a_trip_that_leaves_the_feed_as_it_is_due_has_arrived(feed):
    feed.hear("08:30:30", update(arrives(40, "08:31")))
    assert feed.hear("08:31:10", OTHER) == [(40, "arrival", "08:31:00")]


def test_a_trip_that_is_lost_on_its_way_has_not(feed):
    feed.hear("08:21:30", update(leaves(30, "08:21:10"), arrives(40, "08:31")))
    assert feed.hear("08:22", OTHER) + feed.hear("08:32", OTHER) == []


def test_nor_has_one_that_was_still_held_a_stop_away(feed):
    feed.hear("08:40", update(leaves(30, "08:40:30"), arrives(40, "08:40:30")))
    assert feed.hear("08:41", OTHER) == []
