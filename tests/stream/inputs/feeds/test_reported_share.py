import pytest

from knockon_offline.history import read_history
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.feeds.polling import feed_from, poll
from tests.stream.inputs.samples import epoch, gtfs_zip, realtime, saved, update

CLOCKS = "07:55", "08:40", "09:55"


def answer(clock, reported_stops):
    """Two trains a minute late, with 14 events in all. Times are given only for the first stops of each."""
    late = {"arrival": {"delay": 60}, "departure": {"delay": 60}}
    trips = {"day": (10, 20, 30, 40), "loop": (1, 2, 3, 4, 5)}
    updates = (
        update(*({"stop_sequence": n, **late} for n in numbers[:reported_stops]), trip_id=trip_id) | {"delay": 60}
        for trip_id, numbers in trips.items()
    )
    return realtime(epoch(clock), *updates)


@pytest.mark.parametrize(
    ("reported_stops", "warning"),
    [(0, "no actual time for any of the 14 "), (2, "actual times for only 43% of the 14 "), (5, None)],
)
def test_a_recording_with_few_actual_times_says_so(tmp_path, caplog, reported_stops, warning):
    for number, clock in enumerate(CLOCKS):
        saved(tmp_path, answer(clock, reported_stops), f"feed/{number}.pb")
    read_history(tmp_path / "feed", ReadOptions(gtfs=gtfs_zip(tmp_path)))
    assert warning in caplog.text if warning else "actual time" not in caplog.text


def test_a_live_feed_says_so_once_and_in_its_health(server, tmp_path, caplog):
    feed, shares = feed_from(server, gtfs=gtfs_zip(tmp_path)), []
    for clock in (*CLOCKS, "10:05"):
        server.now_s = epoch(clock)
        poll(feed, server, answer(clock, 2))
        shares.append(feed.health.reported_share)
    assert shares == [None, None, 6 / 14, 6 / 14]
    assert (caplog.text.count("only 43%"), feed.health.status) == (1, "ok")
