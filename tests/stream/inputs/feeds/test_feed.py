import gzip
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from tests.local_server import Answer, local_server
from tests.stream.inputs.feeds.polling import feed_from, poll
from tests.stream.inputs.samples import epoch, finnish, finnish_train, realtime, update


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


def test_an_answer_of_no_known_kind_or_without_its_timetable_says_so(server):
    feed = feed_from(server)
    poll(feed, server, b"<html>Log in</html>")
    assert "is none of GTFS Realtime, SIRI Estimated Timetable, Digitraffic" in feed.health.problem
    poll(feed, server, realtime(epoch("07:03"), update()))
    assert "give --gtfs" in feed.health.problem


def test_an_answer_that_unpacks_beyond_the_limit_or_is_cut_short_fails_the_poll(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 10_000)
    feed, packed = feed_from(server), gzip.compress(finnish(finnish_train()) + b" " * 10_000)
    for answer in (packed, Answer(packed, headers={"Content-Encoding": "gzip"})):
        poll(feed, server, answer)
        assert "larger than 10,000 bytes" in feed.health.problem
    poll(feed, server, gzip.compress(finnish(finnish_train()))[:-9])
    assert "cut short" in feed.health.problem
