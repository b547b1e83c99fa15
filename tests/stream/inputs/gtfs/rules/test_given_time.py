from tests.stream.inputs.gtfs.listener import arrives, leaves
from tests.stream.inputs.samples import epoch, update


def test_a_feed_of_departures_gives_no_arrival_but_the_last(feed):
    events = feed.hear("08:40", update(leaves(10, "08:06"), leaves(20, "08:14"), leaves(40, "08:37")))
    assert events == [(10, "departure", "08:06:00"), (20, "departure", "08:14:00"), (40, "arrival", "08:37:00")]


def test_a_feed_of_arrivals_gives_no_departure(feed):
    events = feed.hear("08:25", update(arrives(10, "07:52"), arrives(20, "08:14"), arrives(30, "08:22")))
    assert events == [(20, "arrival", "08:14:00"), (30, "arrival", "08:22:00")]


def test_leaving_the_last_stop_after_a_dwell_is_not_arriving_there(feed):
    call = {"stop_sequence": 2, "departure": {"time": epoch("04:31", "2026-03-03")}}
    assert feed.hear(epoch("04:40", "2026-03-03"), update(call, trip_id="late")) == []


def test_a_feed_of_delays_gives_the_events_that_it_names(feed):
    calls = {"stop_sequence": 10, "departure": {"delay": 0}}, {"stop_sequence": 30, "arrival": {"delay": 90}}
    assert feed.hear("08:40", update(*calls)) == [(10, "departure", "08:00:00"), (30, "arrival", "08:21:30")]
