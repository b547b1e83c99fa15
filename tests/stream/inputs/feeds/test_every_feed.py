"""What every kind of live feed must do.

Each sample is an answer at a clock time about one run, which was due out at 08:00 and left two minutes late. It is due
at its second stop at 08:10, and is `expected` there at another time, unless it is `cancelled`.
"""

import gzip

import pytest
from hypothesis import given, settings

from knockon_schemas.messages import dump_message, parse_message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.feeds import kinds
from tests.local_server import Answer
from tests.stream.inputs import samples, siri_samples
from tests.stream.inputs.feeds.polling import feed_from, heard, poll
from tests.stream.inputs.samples import at, damage, damaged, epoch


def gtfs_realtime(clock, expected="08:12", cancelled=False):
    calls = (
        {"stop_sequence": 10, "departure": {"time": epoch("08:02")}},
        {"stop_sequence": 20, "arrival": {"time": epoch(expected)}},
    )
    update = samples.update(schedule_relationship="CANCELED") if cancelled else samples.update(*calls)
    return samples.realtime(epoch(clock), update)


def siri(clock, expected="08:12", cancelled=False):
    calls = (
        siri_samples.recorded("A", None, "08:00", ActualDepartureTime="08:02"),
        siri_samples.call("B", "08:10", ExpectedArrivalTime=expected),
    )
    return siri_samples.delivery(clock, siri_samples.journey(*calls, Cancellation=cancelled))


def digitraffic(clock, expected="08:12", cancelled=False):
    rows = (
        samples.finnish_row("A", "DEPARTURE", "07:00", "07:02"),
        samples.finnish_row("B", "ARRIVAL", "07:10", liveEstimateTime=at(expected).isoformat()),
    )
    return samples.finnish(samples.finnish_train(*rows, version=epoch(clock), cancelled=cancelled))


SAMPLES = {"GTFS Realtime": gtfs_realtime, "SIRI Estimated Timetable": siri, "Digitraffic": digitraffic}


@pytest.fixture(params=SAMPLES)
def answer(request):
    return SAMPLES[request.param]


@pytest.fixture
def new_feed(answer, server, tmp_path):
    """The first poll is at 08:04. Nothing in the URL tells the kind."""

    def made():
        server.now_s = epoch("08:03:30")
        return feed_from(server, "/feed", network="north", gtfs=gtfs)

    gtfs = samples.gtfs_zip(tmp_path) if answer is gtfs_realtime else None
    return made


def of_type(kind, messages):
    return [message for message in messages if message.type == kind]


def test_every_kind_has_a_sample():
    assert set(SAMPLES) == {kind.name for kind in kinds.KINDS}


def test_the_first_answer_gives_the_plan_what_has_happened_and_the_time(answer, new_feed, server):
    feed = new_feed()
    assert feed.health.status == "starting"
    messages = heard(feed, server, answer("08:04"))
    [event] = of_type("event", messages)
    assert (event.event, event.time, event.reported_at) == ("departure", at("08:02"), at("08:04"))
    assert (messages[0].type, messages[0].stops[0].departure) == ("plan", at("08:00"))
    assert (messages[-1].type, messages[-1].time, messages[-1].ends_poll) == ("clock", at("08:04"), True)
    assert {message.network for message in messages} == {"north"}
    assert (feed.health.status, feed.health.runs, feed.seconds_until_next_poll) == ("ok", 1, 30)


def test_only_what_has_changed_is_passed_on(answer, new_feed, server):
    feed = new_feed()
    [first] = of_type("estimate", heard(feed, server, answer("08:04")))
    assert poll(feed, server, answer("08:05"), after_s=60) == ["clock"]
    second, _ = heard(feed, server, answer("08:06", expected="08:15"), after_s=60)
    assert [(said.time, said.events[0].event, said.events[0].predicted) for said in (first, second)] == [
        (at("08:04"), "arrival", at("08:12")),
        (at("08:06"), "arrival", at("08:15")),
    ]


def test_news_ends_in_a_clock_though_the_time_has_not_moved(answer, new_feed, server):
    feed = new_feed()
    poll(feed, server, answer("08:04"))
    estimate, clock = heard(feed, server, answer("08:04", expected="08:15"), after_s=0)
    assert (estimate.type, clock.time, clock.ends_poll) == ("estimate", at("08:04"), True)


def test_a_cancellation_outlasts_an_older_answer_and_is_lifted_by_a_newer(answer, new_feed, server):
    feed = new_feed()
    poll(feed, server, answer("08:04"))
    answers = answer("08:05", cancelled=True), answer("08:04"), answer("08:06")
    said = [of_type("cancellation", heard(feed, server, each, after_s=40)) for each in answers]
    assert [[message.cancelled for message in messages] for messages in said] == [[True], [], [False]]


def test_a_feed_that_stands_still_is_stale_and_stops_the_clock(answer, new_feed, server):
    feed = new_feed()
    poll(feed, server, answer("08:04"))
    assert (poll(feed, server, answer("08:04"), after_s=3600), feed.health.status) == ([], "stale")


def test_a_failure_loses_nothing(answer, new_feed, server):
    expected = heard(new_feed(), server, answer("08:04"))
    feed = new_feed()
    for failure in (Answer(status=503), b"<html>Down for repairs</html>", answer("08:04")[:-9]):
        assert (poll(feed, server, failure, after_s=0), feed.health.status) == ([], "failing")
    assert heard(feed, server, gzip.compress(answer("08:04"))) == expected


@settings(max_examples=15)
@given(damage=damage)
def test_a_damaged_answer_gives_valid_messages_or_a_foreseen_failure(answer, new_feed, server, caplog, damage):
    for item in heard(new_feed(), server, damaged(answer("08:04"), damage)):
        assert isinstance(item, Rejection) or parse_message(dump_message(item)) == item
    assert "could not be read" not in caplog.text


def test_an_actual_time_later_than_its_answer_is_none_until_an_answer_bears_it_out(answer, new_feed, server):
    feed = new_feed()
    server.now_s = epoch("08:00:30")
    assert "event" not in poll(feed, server, answer("08:01"))
    [event] = of_type("event", heard(feed, server, answer("08:04"), after_s=180))
    assert event.time == at("08:02")
