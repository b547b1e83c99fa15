from tests.stream.inputs.gtfs.listener import arrives
from tests.stream.inputs.samples import update


def test_a_departure_left_at_its_timetabled_time_does_not_come_before_a_late_arrival(feed):
    late = update({**arrives(20, "08:16"), "departure": {"delay": 0}})
    assert feed.hear("08:13", late) == []
    assert (20, "departure", "08:17:00") in feed.expected
    assert feed.hear("08:19", late) == [(20, "arrival", "08:16:00")]
