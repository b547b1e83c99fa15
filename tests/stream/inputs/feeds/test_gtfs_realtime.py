import polars as pl

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.feeds import Feed
from knockon_stream.inputs.history import TIMES, canonical
from knockon_stream.inputs.read_options import ReadOptions
from tests.gtfs_feed import served_day
from tests.stream.inputs.feeds.polling import feed_from, poll
from tests.stream.inputs.samples import epoch, gtfs_zip, realtime, update
from tests.tabulating import table_of


def test_gtfs_realtime_that_is_empty_frozen_old_or_from_the_future_moves_nothing(server, tmp_path):
    feed = feed_from(server, gtfs=gtfs_zip(tmp_path))
    punctual = update({"stop_sequence": 10, "departure": {"delay": 0}})
    assert poll(feed, server, realtime(epoch("07:02"))) == ["plan", "plan", "clock"]  # the timetable's
    assert (poll(feed, server, realtime(epoch("07:03"))), feed.health.status) == ([], "empty")
    assert poll(feed, server, realtime(epoch("07:04"), punctual)) == ["estimate", "clock"]
    assert poll(feed, server, realtime(epoch("07:03"), update(schedule_relationship="CANCELED"))) == []
    assert (poll(feed, server, realtime(epoch("09:00"), punctual)), feed.health.status) == ([], "failing")
    assert (poll(feed, server, realtime(epoch("07:04"), punctual), after_s=7200), feed.health.status) == ([], "stale")


def test_a_simulated_day_comes_back_from_its_gtfs_realtime():
    history = canonical(simulate(1, scenario=Scenario(runs_per_day=12, missed_reports=0)).history)
    with served_day(history, step_s=120) as day:
        feed, messages = Feed(day.feed_url, ReadOptions(gtfs=day.gtfs_url), 0), []
        while not day.finished.is_set():
            messages += [message for _, message in feed.poll()]
            assert feed.health.errors == 0
    columns = ["service_date", "train_id", "stop_sequence", "station", "passes", *TIMES, "line", "cancelled"]
    assert table_of(messages).select(columns).equals(history.select(columns))
    assert sum(message.type == "event" for message in messages) == sum(history.select(pl.col(TIMES[2:]).count()).row(0))
