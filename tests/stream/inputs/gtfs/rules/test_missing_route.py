import pytest

from tests.stream.inputs.gtfs.listener import (
    listed,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize(("stops", "routes"), [("A1 10:00, B 10:10", ["R"]), ("B 10:00, M 10:10", [])])
def test_its_stations_tell_its_route_and_whether_it_is_a_bus(feed, stops, routes):
    feed.hear("09:50", update(*listed(stops), trip_id="extra", schedule_relationship="ADDED"))
    assert [plan.route_id for plan in feed.plans] == routes
