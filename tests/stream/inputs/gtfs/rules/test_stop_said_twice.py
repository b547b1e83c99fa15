import pytest

from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import update


@pytest.mark.parametrize("stop", [20, "B"])
def test_both_its_times_are_kept(feed, stop):
    events = feed.hear("08:20", update(arrives(stop, "08:12"), leaves(stop, "08:14")))
    assert (events, feed.unused) == ([(20, "arrival", "08:12:00"), (20, "departure", "08:14:00")], [])
