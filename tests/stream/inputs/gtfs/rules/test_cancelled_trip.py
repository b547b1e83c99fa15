from tests.stream.inputs.gtfs.listener import leaves, skips
from tests.stream.inputs.samples import update


def test_it_is_cancelled_deleted_and_brought_back(feed):
    assert feed.hear("08:05", update(leaves(10, "08:00"), schedule_relationship="CANCELED")) == []
    assert (feed.cancelled, feed.cancellations[0].deleted, feed.estimates) == ([("101", True, None)], False, [])
    feed.hear("08:06", update(schedule_relationship="DELETED"))
    assert feed.cancellations[0].deleted
    feed.hear("08:07", update(skips(20)))
    assert feed.cancelled == [("101", False, None), ("101", True, [20])]
