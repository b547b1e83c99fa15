from tests.stream.inputs.gtfs.listener import OTHER, leaves, skips
from tests.stream.inputs.samples import update


def test_it_gives_estimates_until_there_is_no_data_and_never_an_actual_time(feed):
    late = update({"stop_id": "A1", "departure": {"delay": 120}}, {"stop_id": "C", "schedule_relationship": "NO_DATA"})
    assert feed.hear("08:05", late) == [(10, "departure", "08:02:00")]
    assert feed.expected == [(20, "arrival", "08:12:00"), (20, "departure", "08:13:00")]
    assert feed.hear("08:14", late) + feed.hear("08:32", late) + feed.hear("08:33", OTHER) == []


def test_it_passes_over_a_skipped_stop_and_yields_to_a_stops_own_departure(feed):
    feed.hear("07:59", update(leaves(10, "08:06"), skips(20), leaves(30, "08:22")))
    assert feed.expected[1:] == [
        (30, "arrival", "08:21:00"),
        (30, "departure", "08:22:00"),
        (40, "arrival", "08:31:00"),
    ]


def test_a_delay_for_the_whole_trip_estimates_all_its_events_while_it_runs(feed):
    assert feed.hear("08:20", update() | {"delay": 300}) == []
    assert [time for _, _, time in feed.expected] == [f"08:{minute:02}:00" for minute in (5, 15, 16, 25, 26, 35)]
    assert (feed.hear("09:00", update() | {"delay": 360}), feed.expected) == ([], [])
