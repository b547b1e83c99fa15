import pytest

from tests.stream.inputs.gtfs.listener import (
    duplicated,
    listed,
)
from tests.stream.inputs.samples import update


@pytest.mark.parametrize("trip_id", ["day", "again"])
def test_it_is_one_run(feed, trip_id):
    legacy = update(*listed("A1 18:00, B 18:11"), trip_id=trip_id, start_time="18:00:00", schedule_relationship="ADDED")
    feed.hear("17:40", legacy, duplicated())
    assert ([plan.train_id for plan in feed.plans], len(feed.skipped)) == (["again"], 1)
