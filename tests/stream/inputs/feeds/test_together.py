import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.feeds import Feed
from knockon_stream.inputs.read_options import ReadOptions
from tests.local_server import Answer, local_server
from tests.stream.inputs.feeds.polling import feed_from, poll
from tests.stream.inputs.samples import epoch, gtfs_zip, realtime, update, vehicle, vehicles

LEAVES_AT_0802 = update({"stop_sequence": 10, "departure": {"time": epoch("08:02")}})


def test_positions_alone_are_a_healthy_feed(server, tmp_path):
    feed = feed_from(server, gtfs=gtfs_zip(tmp_path))
    assert poll(feed, server, vehicles(epoch("07:03"), vehicle()))[-2:] == ["position", "clock"]
    assert (feed.health.status, feed.health.runs) == ("ok", 1)


def test_two_urls_make_one_poll_and_either_may_fail(tmp_path):
    answers = {}
    with local_server(answers.get) as server:
        server.now_s = epoch("07:59")
        urls = f"{server.url}/updates?key=secret {server.url}/positions"
        feed = Feed(urls, ReadOptions(gtfs=gtfs_zip(tmp_path)), now=lambda: server.now_s)

        def hear(time, updates=None, positions=None):
            server.now_s = epoch(time)
            answers["/updates?key=secret"] = updates or realtime(epoch(time) - 5, LEAVES_AT_0802)
            answers["/positions"] = positions or vehicles(epoch(time), vehicle())
            return [message.type for _, message in feed.poll() if message.type != "plan"]

        assert hear("08:00") == ["estimate", "position", "clock"]
        # The departure was only predicted, and the other feed's time must not make it past.
        assert hear("08:04", updates=Answer(status=503)) == ["position", "clock"]
        assert feed.health.status == "failing" and feed.health.problem.startswith("feed 1, ")
        assert "secret" not in feed.health.problem + feed.name
        assert hear("08:05", positions=b"<html>") == ["event", "clock"]
        assert hear("08:06", Answer(status=503), Answer(status=503)) == []
        assert (hear("08:07"), feed.health.status) == (["position", "clock"], "ok")


def test_only_gtfs_realtime_is_read_together():
    with pytest.raises(KnockonError, match="give --gtfs"):
        Feed("http://127.0.0.1/a http://127.0.0.1/b")
