from collections import defaultdict
from urllib.parse import parse_qs

import pytest

from knockon import Forecaster
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.messages import Clock, dump_message, known_at
from knockon_stream.inputs.history import to_messages, zone_of
from tests.local_server import Answer
from tests.stream.inputs.feeds.polling import feed_from, heard, poll, queries
from tests.stream.inputs.samples import epoch
from tests.stream.inputs.siri_samples import call, delivery, journey, recorded

NORDIC = "/realtime/v1/rest/et?datasetId=BNR"


@pytest.fixture
def server(server):
    server.now_s = epoch("08:04")
    return server


def requestors(server):
    return [parse_qs(query).get("requestorId", [None])[0] for query in queries(server)]


def test_a_nordic_server_is_asked_under_one_name_at_most_four_times_a_minute(server):
    feed = feed_from(server, NORDIC, poll_seconds=1)
    assert poll(feed, server, delivery("08:04", journey())) == ["plan", "event", "estimate", "clock"]
    assert poll(feed, server, delivery("08:05")) == ["clock"]
    assert (feed.seconds_until_next_poll, feed.health.status, feed.health.runs) == (15, "ok", 1)
    first, second = queries(server)
    assert first == second and first.startswith("datasetId=BNR&requestorId=")
    assert server.requests[0][1]["ET-Client-Name"] == "knockon"


def test_after_a_lost_answer_a_new_name_fetches_everything_again(server):
    feed = feed_from(server, NORDIC)
    for answer in (delivery("08:04", journey()), delivery("08:05", journey(ref="72"))[:-9]):
        poll(feed, server, answer)
    again = heard(feed, server, delivery("08:05", journey(), journey(ref="72")))
    assert {message.train_id for message in again[:-1]} == {"72"}
    first, second, third = requestors(server)
    assert first == second != third is not None


def test_the_users_own_name_is_kept(server):
    feed = feed_from(server, f"{NORDIC}&requestorId=mine")
    for answer in (Answer(status=500), delivery("08:04", journey())):
        poll(feed, server, answer)
    assert queries(server) == ["datasetId=BNR&requestorId=mine"] * 2


def test_another_server_is_asked_without_a_name_once_it_has_refused_one(server):
    feed = feed_from(server, "/estimated-timetable")
    for answer in (delivery("08:04", journey()), Answer(status=400), delivery("08:05"), delivery("08:06")):
        poll(feed, server, answer)
    assert [name is not None for name in requestors(server)] == [False, True, False, False]


@pytest.mark.parametrize(("path", "wait_s"), [(NORDIC, 15), ("/estimated-timetable", 1)])
def test_more_data_is_fetched_as_soon_as_the_server_allows(path, wait_s, server):
    feed = feed_from(server, path)
    poll(feed, server, delivery("08:04", journey(), MoreData=True))
    assert feed.seconds_until_next_poll == wait_s
    rest = delivery("08:04", journey(ref="72"), MoreData=False)
    assert poll(feed, server, rest) == ["plan", "event", "estimate", "clock"]
    assert (feed.seconds_until_next_poll, feed.health.runs) == (30, 2)
    assert requestors(server)[1] is not None


def test_fresh_stamps_on_the_same_journeys_are_no_news(server):
    feed = feed_from(server, NORDIC)
    poll(feed, server, delivery("08:04", journey()))
    assert (poll(feed, server, delivery("08:20", journey()), after_s=930), feed.health.status) == ([], "stale")


def test_a_delivery_from_the_future_changes_nothing(server):
    feed = feed_from(server, NORDIC)
    assert poll(feed, server, delivery("10:00", journey())) == []
    assert "in the future" in feed.health.problem
    assert poll(feed, server, delivery("08:05", journey())) == ["plan", "event", "estimate", "clock"]


def as_siri(message, stations):
    """A plan as a complete journey, and any other message as a partial update."""
    about = {"ref": message.train_id, "day": str(message.service_date)}
    if message.type == "plan":
        stations[message.train_id] = {stop.stop_sequence: stop.station for stop in message.stops}
        calls = [
            call(
                stop.station,
                *(time and time.isoformat() for time in (stop.arrival, stop.departure)),
                Order=stop.stop_sequence,
                DepartureBoardingActivity="passThru" if stop.passes else None,
            )
            for stop in message.stops
        ]
        return journey(*calls, **about, PublishedLineName=message.line, ProductCategoryRef=message.train_class)
    names, said = stations[message.train_id], defaultdict(dict)
    if message.type == "event":
        said[message.stop_sequence][f"Actual{message.event.title()}Time"] = message.time.isoformat()
    elif message.type == "estimate":
        for each in message.events:
            said[each.stop_sequence][f"Expected{each.event.title()}Time"] = each.predicted.isoformat()
    else:
        said = {number: {"Cancellation": True} for number in message.stop_sequences or names}
    kind = recorded if message.type == "event" else call
    return journey(*(kind(names[n], Order=n, **fields) for n, fields in said.items()), **about, complete=False)


def forecasts_from(messages):
    forecaster = Forecaster()
    return [forecast for message in messages for forecast in forecaster.process(dump_message(message))["forecasts"]]


def test_a_simulated_day_served_as_siri_gives_the_same_forecasts_as_its_messages(server):
    day = simulate(1, scenario=Scenario(runs_per_day=8, disturbance=3, operator="carrying"))
    feed = feed_from(server, NORDIC, timezone=zone_of(day.history))
    direct, served, journeys, stations = [], [], [], {}
    for message in to_messages(day.history, estimates=day.estimates):
        direct.append(message)
        journeys.append(as_siri(message, stations))
        if time := known_at(message):
            direct.append(Clock(time=time, ends_poll=True))  # as each answer tells the time
            server.now_s = time.timestamp()
            served += heard(feed, server, delivery(time.isoformat(), *journeys), after_s=0)
            journeys.clear()
    expected = forecasts_from(direct)
    assert (feed.health.errors, len(expected) > 200) == (0, True)
    assert forecasts_from(served) == expected
