import gzip

from tests.local_server import Answer
from tests.stream.inputs.feeds.polling import feed_from, heard, poll, queries
from tests.stream.inputs.samples import epoch, finnish, finnish_row, finnish_train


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
    assert queries(server) == ["", "version=7", "version=7", "version=7", ""]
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


def test_a_recorded_digitraffic_answer_keeps_its_own_time(data, server):
    server.now_s = epoch("12:00")
    server.answer = gzip.decompress((data / "native/digitraffic/live-trains.json.gz").read_bytes())
    feed = feed_from(server)
    messages = [message for _, message in feed.poll()]
    assert sum(message.type == "plan" for message in messages) == 639
    assert (messages[-1].time.isoformat(), feed.health.status) == ("2025-02-17T06:19:51+02:00", "stale")


def test_a_cached_whole_answer_does_not_undo_newer_news(server):
    feed = feed_from(server)
    running = finnish(finnish_train(version=7))
    poll(feed, server, running)
    assert poll(feed, server, finnish(finnish_train(version=8, cancelled=True))) == ["cancellation", "clock"]
    assert poll(feed, server, running, after_s=600) == []
    assert (queries(server)[-1], feed.skipped) == ("", {"older versions of a train": 1})
    lifted, _ = heard(feed, server, finnish(finnish_train(version=9)))
    assert (lifted.type, lifted.cancelled) == ("cancellation", False)


def test_a_new_track_is_a_new_plan(server):
    feed = feed_from(server)
    for version, track in enumerate(("4", "11"), 1):
        train = finnish_train(finnish_row("HKI", "DEPARTURE", "06:30", commercialTrack=track), version=version)
        assert [stop.platform for stop in heard(feed, server, finnish(train))[0].stops] == [track]


def test_a_cancellation_before_any_train_has_left_is_stamped_with_the_present(server):
    tomorrows = finnish_train(finnish_row("HKI", "DEPARTURE", "22:00"), cancelled=True)
    _, cancellation, clock = heard(feed_from(server), server, finnish(tomorrows))
    assert cancellation.time.timestamp() == clock.time.timestamp() == server.now_s
