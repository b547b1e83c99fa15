import pytest

from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
    listed,
)
from tests.stream.inputs.samples import update


def vehicle(name, late):
    calls = leaves(10, f"08:0{late}"), arrives(20, f"08:1{late}")
    return {**update(*calls), "vehicle": {"id": name}}


@pytest.mark.parametrize("names", [("v1", "v2"), ("", "")])
def test_one_vehicle_is_followed_in_whichever_order_they_come(feed, names):
    first, second = vehicle(names[0], 2), vehicle(names[1], 8)
    assert feed.hear("08:10", first, second) == [(10, "departure", "08:02:00")]
    assert feed.hear("08:20", second, first) == [(20, "arrival", "08:12:00")]
    assert feed.skipped == ["second updates of one trip"]


def test_the_other_vehicle_is_not_followed_even_when_it_is_alone(feed):
    feed.hear("08:10", vehicle("v1", 2), vehicle("v2", 8))
    assert feed.hear("08:20", vehicle("v2", 8)) == []


def test_a_vehicle_that_takes_over_is_followed(feed):
    feed.hear("08:10", vehicle("v1", 2))
    assert feed.hear("08:20", vehicle("v2", 2)) == [(20, "arrival", "08:12:00")]


def test_a_replacement_stands_over_the_cancellation_that_comes_with_it(feed):
    replacement = update(*listed("A1 08:00, H 08:20"), schedule_relationship="REPLACEMENT")
    feed.hear("07:50", update(schedule_relationship="CANCELED"), replacement)
    assert [station for station, *_ in feed.history()] == ["Alder", "Hazel"]
