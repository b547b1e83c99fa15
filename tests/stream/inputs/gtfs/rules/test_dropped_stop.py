import pytest

from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
    skips,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize(
    ("last_heard", "dropped", "counts"),
    [("08:00:30", "08:01:30", True), ("07:50", "08:01:30", False), ("08:00:30", "08:09", False)],
)
def test_it_counts_only_if_it_was_imminent_and_went_soon_after(feed, last_heard, dropped, counts):
    feed.hear(last_heard, update(leaves(10, "08:01"), arrives(20, "08:11")))
    assert feed.hear(dropped, update(arrives(20, "08:11"))) == [(10, "departure", "08:01:00")] * counts


def test_a_time_that_is_dropped_just_before_it_comes_is_told_when_it_has(feed):
    feed.hear("08:00:00", update(leaves(10, "08:01"), arrives(20, "08:11")))
    assert feed.hear("08:00:30", update(arrives(20, "08:11"))) == []
    assert feed.hear("08:01:10", update(arrives(20, "08:11"))) == [(10, "departure", "08:01:00")]


def test_a_stop_that_is_skipped_or_was_never_named_is_not_dropped(feed):
    feed.hear("08:09:30", update(arrives(20, "08:10")))
    assert feed.hear("08:11", update(skips(20), arrives(30, "08:20"))) == []
    assert feed.hear("08:19:30", update(leaves(10, "08:00"))) == [(10, "departure", "08:00:00")]
    assert feed.hear("08:21:30", update(arrives(40, "08:30"))) == []


def test_a_held_train_was_not_at_two_stops_at_once(feed):
    feed.hear("08:25", update(leaves(20, "08:25:30"), leaves(30, "08:25:30"), leaves(40, "08:35")))
    assert feed.hear("08:26", update(leaves(40, "08:45"))) == [(20, "departure", "08:25:30")]
