from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import update


def platforms(feed):
    [plan] = feed.plans
    return [(stop.stop_id, stop.assigned_stop_id, stop.platform) for stop in plan.stops[::2]]


def test_it_is_read_in_both_forms_and_lifted_only_ahead_of_the_train(feed):
    assigned = {"stop_sequence": 30, "stop_time_properties": {"assigned_stop_id": "C4"}}
    feed.hear("08:02", update(leaves("A2", "08:00"), assigned | {"schedule_relationship": "NO_DATA"}))
    assert platforms(feed) == [("A1", "A2", "2"), ("C", "C4", "4")]
    feed.hear("08:03", update(arrives(20, "08:10")))
    assert platforms(feed) == [("A1", "A2", "2"), ("C", None, "3")]


def test_naming_the_station_changes_no_platform(feed):
    feed.hear("07:50", update(leaves("A", "08:00")))
    assert platforms(feed) == [("A1", None, "1"), ("C", None, "3")]
