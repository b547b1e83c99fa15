import pytest

from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import update

AS_TIMETABLED = update(leaves(1, "09:00"), arrives(2, "09:10"), arrives(5, "09:40"), trip_id="loop")
VEHICLE = {"vehicle": {"id": "7"}}


def tracked(seconds="00"):
    times = ("08:02", "08:12", "08:22", "08:32")
    calls = zip((leaves, arrives, arrives, arrives), (10, 20, 30, 40), times, strict=True)
    return update(*(event(number, f"{time}:{seconds}") for event, number, time in calls))


def reported(feed):
    return [said.stop_sequence for said in feed.told if said.type == "event" and said.train_id == "loop"]


@pytest.mark.parametrize("other", [tracked() | VEHICLE, tracked("17")])
def test_the_timetables_times_are_estimates_where_tracked_trains_have_vehicles_or_seconds(feed, other):
    feed.hear("09:15", other, AS_TIMETABLED)
    assert (5, "arrival", "09:40:00") in feed.expected
    feed.hear("09:39:30", other, AS_TIMETABLED)
    feed.hear("09:40:30", other)
    assert reported(feed) == []


@pytest.mark.parametrize(
    "updates", [[AS_TIMETABLED], [tracked(), AS_TIMETABLED], [tracked() | VEHICLE, AS_TIMETABLED | VEHICLE]]
)
def test_a_punctual_train_is_believed_where_nothing_tells_it_from_the_others(feed, updates):
    feed.hear("09:15", *updates)
    assert reported(feed) == [1, 2]


def test_a_train_that_departs_from_its_timetable_was_tracked_after_all(feed):
    feed.hear("09:05", tracked("17"), AS_TIMETABLED)
    feed.hear("09:15", tracked("17"), update(leaves(1, "09:00"), arrives(2, "09:10:20"), trip_id="loop"))
    assert reported(feed) == [1, 2]
