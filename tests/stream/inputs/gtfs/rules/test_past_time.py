import pytest

from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
)
from tests.stream.inputs.samples import at, epoch, update


def test_a_prediction_is_an_estimate_and_a_past_time_is_told_once(feed):
    assert feed.hear("07:59", update(leaves(10, "08:00"))) == []
    assert feed.hear("08:01", update(leaves(10, "08:03"))) == []
    assert feed.expected[0] == (10, "departure", "08:03:00")
    assert feed.hear("08:05", update(leaves(10, "08:04"))) == [(10, "departure", "08:04:00")]
    assert (feed.events[0].reported_at, feed.expected[0]) == (at("08:05"), (20, "arrival", "08:14:00"))
    assert (feed.hear("08:06", update(leaves(10, "08:04"))), feed.plans, feed.estimates) == ([], [], [])
    assert feed.hear("08:07", update(leaves(10, "08:03:30"))) == [(10, "departure", "08:03:30")]


def test_a_time_that_slides_just_behind_the_present_has_not_passed(feed):
    assert feed.hear("08:01:00", update(leaves(10, "08:00:40"))) == []
    assert feed.hear("08:01:20", update(leaves(10, "08:01:00"))) == []
    assert feed.hear("08:01:40", update(leaves(10, "08:01:00"))) == [(10, "departure", "08:01:00")]


def test_a_certain_time_counts_at_once(feed):
    assert feed.hear("08:00:05", update(leaves(10, "08:00", uncertainty=0))) == [(10, "departure", "08:00:00")]


@pytest.mark.parametrize(("uncertainty_s", "events"), [(30, 1), (120, 0), (300, 0)])
def test_a_past_time_that_is_far_from_sure_is_a_prediction(feed, uncertainty_s, events):
    assert len(feed.hear("08:09", update(leaves(10, "08:02", uncertainty=uncertainty_s)))) == events
    assert ((10, "departure", "08:02:00") in feed.expected) == (not events)


def test_an_update_that_is_not_renewed_does_not_pass_with_time(feed):
    assert feed.hear("08:12", {**update(leaves(10, "08:00")), "timestamp": epoch("07:55")}) == []


def test_nothing_has_happened_beyond_where_the_train_is_still_expected(feed):
    assert feed.hear("08:14", update(leaves(10, "08:20"), arrives(20, "08:12"))) == []


def test_a_time_that_goes_back_into_the_future_is_corrected_once_it_has_passed(feed):
    feed.hear("08:02", update(leaves(10, "08:00"), arrives(20, "08:10")))
    feed.hear("08:05", update(leaves(10, "08:06"), arrives(20, "08:16")))
    assert feed.hear("08:06:30", update(arrives(20, "08:16"))) == [(10, "departure", "08:06:00")]
