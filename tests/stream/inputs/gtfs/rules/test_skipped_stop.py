import pytest

from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
    skips,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize(
    ("now", "call", "is_lifted"),
    [
        ("08:05", arrives(30, "08:20"), True),
        ("08:05", arrives(20, "08:10"), True),
        ("08:15", arrives(30, "08:20"), False),
        ("08:15", arrives(30, "08:45"), True),
    ],
)
def test_a_skip_is_lifted_only_before_the_train_is_there(feed, now, call, is_lifted):
    feed.hear("07:55", update(skips(20)))
    feed.hear(now, update(call))
    assert feed.cancelled == [("101", False, [20])] * is_lifted


def test_times_at_a_skipped_stop_are_no_events(feed):
    assert feed.hear("08:15", update(leaves(20, "08:11") | skips(20))) == []
