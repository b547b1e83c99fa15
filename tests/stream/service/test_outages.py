"""An hour's outage and a misdated message, through `serve`, and what the probes say meanwhile."""

import json
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import httpx
import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.messages import Clock, dump_message, known_at
from knockon_stream.inputs.history import to_messages
from knockon_stream.service.run import serve
from tests.gtfs_feed import served_day
from tests.serving import append, committed_messages, serving, serving_feed, wait_until, written_outputs
from tests.stream.engine.railway import by_time, cancel, changed, journey, leaves, plan
from tests.stream.web.site import PLAIN_HTTP, site
from tests.webhook_receiver import receiving

DAY, MINUTE = date(2026, 6, 1), timedelta(minutes=1)
FAILS_AT = datetime(2026, 6, 1, 9, 30, tzinfo=ZoneInfo("Europe/Amsterdam"))
IS_BACK_AT = FAILS_AT + 60 * MINUTE
HEARTBEATS = [Clock(time=FAILS_AT + minute * MINUTE) for minute in range(1, 61)]


@pytest.fixture(scope="module")
def history():
    return simulate(1, seed=2, scenario=Scenario(runs_per_day=200), start=DAY).history


@pytest.fixture(scope="module")
def parts(history):
    """The messages before the outage, in it, and in the two hours after."""
    parts, ends = [[]], [FAILS_AT, IS_BACK_AT, IS_BACK_AT + 120 * MINUTE]
    for message in to_messages(history):
        if (known_at(message) or ends[0]) > ends[len(parts) - 1]:
            if len(parts) == len(ends):
                break
            parts.append([])
        parts[-1].append(message)
    return parts


def served(folder, *sittings):
    """The outputs, and the ids of the advice that webhooks raised. The service is restarted for each sitting."""
    events = folder / "events.jsonl"
    with receiving() as receiver:
        for messages in sittings:
            append(events, map(dump_message, messages))
            serve(events=str(events), out=folder / "out", once=True, **receiver.settings)
    found = written_outputs(folder / "out")
    assert receiver.difference_from(found["recommendations"]) is None
    return found, {advice["id"] for advice in receiver.advice()}


@pytest.fixture(scope="module")
def undisturbed(parts, tmp_path_factory):
    return served(tmp_path_factory.mktemp("undisturbed"), [message for part in parts for message in part])


@pytest.mark.parametrize("meanwhile", [[], HEARTBEATS[-1:], HEARTBEATS], ids=["nothing", "one clock", "heartbeats"])
@pytest.mark.parametrize("reported_at", [None, IS_BACK_AT], ids=["bare", "with reported_at"])
def test_an_hours_reports_at_once_raise_no_false_advice(parts, undisturbed, tmp_path, meanwhile, reported_at):
    before, backlog, after = parts
    backlog = [changed(one, reported_at=reported_at) if one.type == "event" else one for one in backlog]
    found, advice = served(tmp_path, [*before, *meanwhile, *backlog, *after])
    assert advice == undisturbed[1] != set()
    assert (len(found["delays"]), found["rejected"]) == (len(undisturbed[0]["delays"]), [])


def test_a_polled_feed_that_is_away_for_an_hour_raises_no_false_advice(history, tmp_path):
    raised = []
    for missed in (range(0), range(45, 75)):
        out = tmp_path / str(len(missed))
        with served_day(history, step_s=120, hours=3, missed=missed) as day, receiving() as receiver:
            settings = {"feed": day.feed_url, "gtfs": day.gtfs_url, "out": out, **receiver.settings}
            with serving_feed(poll_seconds=0.001, **settings):
                wait_until(day.finished.is_set, "the end of the feed")
            serve(once=True, **settings)
        found = written_outputs(out)
        assert receiver.difference_from(found["recommendations"]) is None
        assert len(found["delays"]) > 300
        raised.append({advice["id"] for advice in receiver.advice()})
    assert raised[1] <= raised[0]


TOMORROWS = plan("1A", "07:30", day=DAY + timedelta(days=1))
NEXT_YEAR = Clock(time=FAILS_AT.replace(year=2027))
MISDATED = {
    "a clock in the wrong year": [NEXT_YEAR],
    "two of them": [NEXT_YEAR, changed(NEXT_YEAR, time=NEXT_YEAR.time + MINUTE)],
    "a clock twelve hours fast": [Clock(time=FAILS_AT + 720 * MINUTE)],
    "a report of tomorrow": [TOMORROWS, leaves(TOMORROWS, 1)],
    "a cancellation stamped with tomorrow's departure": [TOMORROWS, cancel(TOMORROWS, "07:30")],
}


@pytest.mark.parametrize("name", MISDATED)
def test_a_misdated_message_loses_nothing_else_even_across_a_restart(parts, undisturbed, tmp_path, name):
    before, *rest = parts
    found, _ = served(tmp_path, [*before, *MISDATED[name]], *rest)
    todays = [line for line in found["forecasts"] if json.loads(line)["service_date"] == str(DAY)]
    assert found | {"rejected": [], "forecasts": todays} == undisturbed[0]
    rejected = [json.loads(line)["input"] for line in found["rejected"]]
    assert rejected == [dump_message(message) for message in MISDATED[name] if message.type in ("clock", "event")]


@pytest.mark.parametrize("name", ["a clock in the wrong year", "a report of tomorrow"])
def test_nor_does_one_that_comes_before_any_report(parts, undisturbed, tmp_path, name):
    messages = [message for part in parts for message in part]
    place = 0 if "clock" in name else next(index for index, message in enumerate(messages) if known_at(message))
    found, _ = served(tmp_path, [*messages[:place], *MISDATED[name]], messages[place:])
    assert (found["delays"], len(found["rejected"])) == (undisturbed[0]["delays"], 1)


def test_readiness_fails_while_a_backlog_is_worked_through(parts, tmp_path, monkeypatch):
    monkeypatch.setattr("knockon_stream.service.batch.MOST_PENDING_RECORDS", 100)
    events, seen = tmp_path / "events.jsonl", []
    events.touch()
    with serving(events) as service:
        wait_until(lambda: not service.health.problems(), "the start")
        service.on_commit(lambda _: seen.append(httpx.get(f"{service.url}/readyz", **PLAIN_HTTP)))
        append(events, [dump_message(message) for part in parts for message in part])
        wait_until(lambda: committed_messages(service) == sum(map(len, parts)), "the end of the backlog")
        wait_until(lambda: not service.health.problems(), "it to have caught up")
    assert (seen[-2].status_code, list(seen[-2].json()["problems"])) == (503, ["backlog"])


def test_readiness_fails_while_the_clock_is_far_from_the_input():
    first, second, later = plan("1A"), plan("2B", "08:05"), plan("3C", "10:00")
    with site(first, second, later, leaves(later, 1), *journey(later)[1:2]) as running:
        running.send(*by_time(journey(first), journey(second)))
        wait_until(lambda: running.request("/readyz").status_code == 503, "the probe to fail")
        assert running.get("status")["problems"] == {
            "clock": "The clock of default stands at 2026-03-02T10:09:00+00:00, but its latest messages are of "
            "2026-03-02T08:44:00+00:00."
        }
        assert running.request("/healthz").status_code == 200
        running.send(journey(later)[2])
        wait_until(lambda: running.request("/readyz").is_success, "the probe to pass again")
