from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import update


def test_the_departure_stands_if_both_are_new(feed):
    both = update(arrives(20, "08:16") | leaves(20, "08:14"))
    assert feed.hear("08:20", both) + feed.hear("08:21", both) == [(20, "departure", "08:14:00")]


def test_an_arrival_that_has_been_told_stands_until_it_is_corrected(feed):
    feed.hear("08:18", update(arrives(20, "08:16")))
    assert feed.hear("08:19", update(leaves(20, "08:14"))) == []
    assert len(feed.hear("08:20", update(arrives(20, "08:13") | leaves(20, "08:14")))) == 2
