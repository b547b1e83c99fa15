import pytest

from tests.stream.inputs.gtfs.listener import (
    duplicated,
    leaves,
    listed,
    skips,
)
from tests.stream.inputs.samples import at, update


def relief(*calls, relationship="ADDED", start_time="08:15:00"):
    return update(*calls, start_time=start_time, schedule_relationship=relationship)


@pytest.mark.parametrize("start_time", ["08:15:00", ""])
def test_an_added_copy_is_its_own_run(feed, start_time):
    copy = relief(*listed("A1 08:15, B 08:26, C 08:36, D 08:45"), start_time=start_time)
    for now in ("08:13", "08:30"):
        feed.hear(now, update(leaves(10, "08:00"), start_time="08:00:00"), copy)
    assert feed.history()[:2] == [("Alder", "08:00", "08:00"), ("Birch", "08:11", None)]
    assert feed.history("day@08:15:00")[:2] == [("Alder", "08:15", "08:15"), ("Birch", "08:26", "08:26")]


def test_a_copy_takes_the_originals_stops_but_not_its_set(feed):
    feed.hear("17:55", duplicated({"stop_sequence": 10, "departure": {"delay": 60}}))
    [plan] = feed.plans
    assert (plan.train_id, plan.trip_id, plan.relationship, plan.block_id) == ("again", "day", "duplicated", None)
    assert (plan.stops[-1].arrival, feed.expected[-1]) == (at("18:30"), (40, "arrival", "18:31:00"))


@pytest.mark.parametrize(
    ("copy", "cancellation", "name"),
    [
        (relief(), relief(relationship="CANCELED"), "day@08:15:00"),
        (duplicated(), duplicated(relationship="CANCELED"), "again"),
        (duplicated(), update(trip_id="again", schedule_relationship="CANCELED"), "again"),
        (duplicated(), relief(relationship="DELETED", start_time="18:00:00"), "again"),
    ],
)
def test_cancelling_a_copy_leaves_the_original(feed, copy, cancellation, name):
    feed.hear("07:40", update(), copy)
    feed.hear("07:41", update(), cancellation)
    assert feed.cancelled == [(name, True, None)]


def test_cancelling_the_original_leaves_the_copy(feed):
    feed.hear("07:40", relief())
    feed.hear("07:41", update(schedule_relationship="CANCELED"), relief())
    assert feed.cancelled == [("101", True, None)]


def test_cancelling_a_copy_that_was_never_heard_of_leaves_the_original(feed):
    feed.hear("07:40", relief(relationship="CANCELED"))
    assert (feed.cancelled, len(feed.skipped)) == ([], 1)


def test_a_copy_can_skip_stops_and_be_replaced(feed):
    feed.hear("17:40", duplicated(skips(20)))
    assert feed.cancelled == [("again", True, [20])]
    feed.hear("17:41", update(*listed("A1 18:00, H 18:20"), trip_id="again", schedule_relationship="REPLACEMENT"))
    assert (feed.plans[0].relationship, feed.plans[0].trip_id) == ("new", None)
    assert (feed.history("again"), feed.history()) == ([("Alder", "18:00", None), ("Hazel", "18:20", None)], [])
