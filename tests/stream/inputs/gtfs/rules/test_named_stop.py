import pytest

from tests.stream.inputs.gtfs.listener import (
    Listener,
    arrives,
    schedule_of,
)
from tests.stream.inputs.samples import epoch, update


def test_a_loop_named_only_by_station_gets_the_right_visit(feed):
    assert feed.hear("09:32", update(arrives("B", "09:31"), trip_id="loop")) == [(4, "arrival", "09:31:00")]


@pytest.mark.parametrize(
    "named",
    [
        {"stop_id": "B", "stop_sequence": 2},
        {"stop_id": "B", "stop_sequence": 30},
        {"stop_id": "B2", "stop_sequence": 20},
        {"stop_id": "B2"},
        {"stop_id": "rt:birch", "stop_sequence": 20},
    ],
)
def test_other_numbers_platforms_and_ids_find_the_stop(feed, named):
    assert feed.hear("08:21", update({**named, "arrival": {"time": epoch("08:19")}})) == [(20, "arrival", "08:19:00")]


def test_another_station_under_a_stops_number_is_not_that_stop(feed):
    assert feed.hear("08:21", update(arrives(20, "08:19") | {"stop_id": "H"})) == []
    assert feed.skipped == ["updates of stops that are not on their trip"]


def test_platforms_with_no_parent_or_position_go_by_their_names(tmp_path):
    feed = Listener(schedule_of(tmp_path, stops="stop_id,stop_name\nB,Birch platform 1\nB2,Birch platform 2\n"))
    assert feed.hear("08:21", update(arrives("B2", "08:19"))) == [(20, "arrival", "08:19:00")]
