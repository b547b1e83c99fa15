import gzip
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import polars as pl
import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.feeds import Feed
from knockon_stream.inputs.history import TIMES, canonical, to_table
from knockon_stream.inputs.read_options import ReadOptions
from tests.gtfs_feed import served_day
from tests.local_server import Answer, local_server
from tests.stream.inputs.samples import epoch, finnish, finnish_row, finnish_train, gtfs_zip, realtime, update


@pytest.fixture
def server():
    """Answers with its `answer`. `now_s` is the time for the feeds that poll it."""
    with local_server(lambda path: server.answer) as server:
        server.now_s = epoch("07:03")
        yield server


def feed_from(server, path="/api/v1/live-trains", **options):
    return Feed(server.url + path, ReadOptions(**options), 30, now=lambda: server.now_s)


def poll(feed, server, answer, after_s=30):
    server.answer = answer
    server.now_s += after_s
    return ["rejected" if isinstance(item, Rejection) else item[1].type for item in feed.poll()]


def test_digitraffic_is_asked_as_it_documents_and_only_news_is_passed_on(server):
    feed = feed_from(server)
    assert feed.health.status == "starting"
    packed = Answer(gzip.compress(finnish(finnish_train(version=7), {})), headers={"Content-Encoding": "gzip"})
    assert poll(feed, server, packed) == ["rejected", "plan", "event", "clock"]
    assert poll(feed, server, packed) == ["clock"]
    assert poll(feed, server, b"[]") == ["clock"]
    assert (feed.health.status, feed.seconds_until_next_poll) == ("ok", 30)
    assert poll(feed, server, finnish(finnish_train(version=8, cancelled=True))) == ["cancellation", "clock"]
    poll(feed, server, finnish(finnish_train(version=8)), after_s=600)
    assert [path.partition("?")[2] for path, _ in server.requests] == ["", "version=7", "version=7", "version=7", ""]
    headers = server.requests[0][1]
    assert (headers["Digitraffic-User"], headers["Accept-Encoding"]) == ("knockon", "gzip")


def test_a_feed_that_stands_still_is_stale_and_stops_the_clock(server):
    feed = feed_from(server)
    poll(feed, server, finnish(finnish_train()))
    assert poll(feed, server, b"[]", after_s=510) == []
    assert (feed.health.status, feed.health.age_s) == ("stale", 600)
    moved = finnish_train(
        finnish_row("HKI", "DEPARTURE", "06:00", "06:02"), finnish_row("PSL", "ARRIVAL", "06:05", "06:12")
    )
    assert poll(feed, server, finnish(moved)) == ["event", "clock"]
    assert feed.health.status == "ok"


def test_gtfs_realtime_that_is_empty_frozen_old_or_from_the_future_moves_nothing(server, tmp_path):
    feed = feed_from(server, gtfs=gtfs_zip(tmp_path))
    punctual = update({"stop_sequence": 10, "departure": {"delay": 0}})
    assert (poll(feed, server, realtime(epoch("07:03"))), feed.health.status) == ([], "empty")
    assert poll(feed, server, realtime(epoch("07:04"), punctual)) == ["plan", "estimate", "clock"]
    assert poll(feed, server, realtime(epoch("07:03"), update(schedule_relationship="CANCELED"))) == []
    assert (poll(feed, server, realtime(epoch("09:00"), punctual)), feed.health.status) == ([], "failing")
    assert (poll(feed, server, realtime(epoch("07:04"), punctual), after_s=7200), feed.health.status) == ([], "stale")


def test_errors_back_off_and_a_good_answer_ends_that(server):
    feed = feed_from(server)
    cut = Answer(b"[", headers={"Content-Length": 99})
    waits_s = []
    for answer in (Answer(status=500), b"<html>", cut, realtime(1), b"{}"):
        assert poll(feed, server, answer) == []
        waits_s.append(feed.seconds_until_next_poll)
    assert (waits_s, feed.health.status, feed.health.errors) == ([60, 120, 240, 300, 300], "failing", 5)
    poll(feed, server, finnish(finnish_train()))
    assert (feed.seconds_until_next_poll, feed.health.problem) == (30, None)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(server, as_date):
    feed = feed_from(server)
    header = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True) if as_date else "3600"
    poll(feed, server, Answer(status=429, headers={"Retry-After": header}))
    assert feed.seconds_until_next_poll == pytest.approx(3600, abs=60)


def test_the_key_goes_to_the_feed_and_nowhere_else(server, monkeypatch, caplog):
    monkeypatch.setenv("KNOCKON_FEED_HEADER", "X-Api-Key: secret")
    feed = feed_from(server, "/trains?token=secret")
    with local_server(lambda path: Answer(status=403)) as elsewhere:
        poll(feed, server, Answer(status=302, headers={"Location": elsewhere.url}))
    assert (server.requests[0][1]["X-Api-Key"], elsewhere.requests[0][1]["X-Api-Key"]) == ("secret", None)
    assert "403" in feed.health.problem and "secret" not in feed.health.problem + caplog.text
    monkeypatch.setenv("KNOCKON_FEED_HEADER", "secret")
    with pytest.raises(KnockonError, match="Name: value"):
        feed_from(server)


def test_a_simulated_day_comes_back_from_its_gtfs_realtime():
    history = canonical(simulate(1, scenario=Scenario(runs_per_day=12, missed_reports=0)).history)
    with served_day(history, step_s=120) as day:
        feed, messages = Feed(day.feed_url, ReadOptions(gtfs=day.gtfs_url), 0), []
        while not day.finished.is_set():
            messages += [message for _, message in feed.poll()]
            assert feed.health.errors == 0
    columns = ["service_date", "train_id", "stop_sequence", "station", "passes", *TIMES, "line", "cancelled"]
    assert to_table(messages).select(columns).equals(history.select(columns))
    assert sum(message.type == "event" for message in messages) == sum(history.select(pl.col(TIMES[2:]).count()).row(0))


def test_a_recorded_digitraffic_answer_keeps_its_own_time(data, server):
    server.now_s = epoch("12:00")
    server.answer = gzip.decompress((data / "native/digitraffic/live-trains.json.gz").read_bytes())
    feed = feed_from(server)
    messages = [message for _, message in feed.poll()]
    assert sum(message.type == "plan" for message in messages) == 639
    assert (messages[-1].time.isoformat(), feed.health.status) == ("2025-02-17T06:19:51+02:00", "stale")
