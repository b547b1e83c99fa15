"""Kills, with a receiver that fails at random, are in test_kafka_faults.py and test_files.py."""

import json
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Recommendation
from knockon_stream.service import Service, load_settings
from knockon_stream.service.commit_file import CommitFile
from knockon_stream.service.run import serve
from knockon_stream.service.webhooks import Outbox, outbox, payload, sender
from tests.local_server import dripping_server
from tests.serving import append, committed_messages, expected_outputs, serving, wait_until
from tests.webhook_receiver import receiving

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


def advice(**changes):
    fields = {
        "id": "hold-1",
        "kind": "hold",
        "status": "raised",
        "issued_at": NOON,
        "valid_until": NOON + timedelta(minutes=20),
        "station": "Alder",
        "action": "Hold 1A10 at Alder for 2 min",
        "reason": "The train behind is late.",
        "expected_effect": 60,
        "effect_unit": "s",
    }
    return Recommendation(**fields | changes)


def outcomes(service, outcome):
    return service.metrics.registry.get_sample_value("knockon_webhooks_total", {"outcome": outcome})


def queued(receiver, folder, recommendations, arrived_at=None, **settings):
    """A service whose sender has these waiting, and has not been started."""
    service = Service(load_settings(**receiver.settings | settings))
    box = Outbox(folder, service.webhooks, service.settings)
    box.open(0)
    for offset, one in enumerate(recommendations):
        box.add(one, offset, arrived_at or time.time())
    box.write()
    return service


@pytest.fixture(scope="module")
def advised(morning, models):
    """The start of the morning, which has some advice in it, and that advice."""
    lines = morning[: len(morning) // 2]
    recommendations = expected_outputs(lines, models)["recommendations"]
    assert recommendations
    return lines, recommendations


@pytest.mark.parametrize(
    ("filters", "changes", "wanted"),
    [
        ({}, {}, True),
        ({"webhook_kinds": "reorder, hold"}, {}, True),
        ({"webhook_kinds": "reorder"}, {}, False),
        ({"webhook_kinds": "hold", "webhook_stations": "Birch"}, {}, False),
        ({"webhook_stations": "Birch"}, {"details": {"to_station": "Birch"}}, True),
        ({"webhook_stations": '"Alder, West", Birch'}, {"station": "Alder, West"}, True),
        ({"webhook_stations": '"Alder, West", Birch'}, {}, False),
        ({"webhook_stations": "Gyo\u030br"}, {"station": "Győr"}, True),
        ({"webhook_lines": "S1"}, {}, False),
        ({"webhook_lines": "S1", "webhook_kinds": "late_start"}, {"line": "S1", "kind": "late_start"}, True),
        ({"webhook_lines": "S1"}, {"kind": "disruption", "details": {"lines": "IC,S1"}}, True),
        ({"webhook_lines": "S1"}, {"details": {"lines": "S10"}}, False),
    ],
)
def test_filters(filters, changes, wanted):
    assert payload.is_wanted(advice(**changes), load_settings(**filters)) == wanted


def test_the_text_is_a_sentence_in_which_names_stay_text():
    assert json.loads(payload.body(advice()))["text"] == (
        "Hold 1A10 at Alder for 2 min. The train behind is late. Valid until 12:20 on 02 Mar."
    )
    action = "Hold <!channel> @everyone\nat [A&B](http://127.0.0.1/)"
    body = json.loads(payload.body(advice(action=action, status="withdrawn")))
    assert (
        body["text"] == "Withdrawn: Hold &lt;!channel&gt; @\u200beveryone at [A&amp;B]\u200b(http:\u200b//127.0.0.1/)."
    )
    assert (body["type"], body["mrkdwn"], body["data"]["action"]) == ("recommendation.withdrawn", False, action)


def test_one_that_is_refused_holds_back_only_its_own_withdrawal(tmp_path):
    refusals = [500, 429]

    def answer(body):
        return refusals.pop() if refusals and body["data"]["id"] == "hold-1" else 200

    with receiving(answer) as receiver:
        service = queued(receiver, tmp_path, [advice(), advice(status="withdrawn"), advice(id="hold-2")])
        with service.webhooks.running():
            wait_until(lambda: outcomes(service, "delivered") == 3, "the webhooks")
    order = [(one["id"], one["status"]) for one in receiver.advice()]
    assert order == [("hold-2", "raised"), ("hold-1", "raised"), ("hold-1", "withdrawn")]
    assert (len(receiver.attempts), len(set(receiver.attempts)), outcomes(service, "failed")) == (5, 3, 2)
    assert not list(tmp_path.glob("webhooks/*.json"))


def test_a_dead_receiver_is_reported_and_expired_advice_given_up(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(outbox, "SHORTEST_LIFE_SECONDS", 0)
    monkeypatch.setattr(sender, "FAILING_AFTER_ATTEMPTS", 2)
    with receiving(lambda body: 503) as receiver:
        service = queued(receiver, tmp_path, [advice(valid_until=NOON), advice(id="hold-2")])
        with service.webhooks.running():
            problem = wait_until(lambda: service.health.problems().get("webhook"), "the problem")
    assert problem == "The webhook receiver at 127.0.0.1 answers 503. Trying again."
    assert outcomes(service, "expired") == service.metrics.registry.get_sample_value("knockon_webhooks_waiting") == 1
    assert "/hooks/" not in caplog.text


def test_a_full_queue_drops_its_oldest(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "MOST_WAITING", 2)
    with receiving() as receiver:
        service = queued(receiver, tmp_path, [advice(id=name) for name in "abc"])
        with service.webhooks.running():
            wait_until(lambda: outcomes(service, "delivered") == 2, "the webhooks")
    assert ([one["id"] for one in receiver.advice()], outcomes(service, "dropped")) == (["b", "c"], 1)


def test_a_receiver_that_hangs_holds_up_no_message_and_loses_no_webhook(advised, models, tmp_path):
    (lines, recommendations), released = advised, threading.Event()
    append(tmp_path / "events.jsonl", lines)
    with receiving(lambda body: released.wait() and 200) as receiver:
        settings = {"events": str(tmp_path / "events.jsonl"), "models": models, "state": tmp_path} | receiver.settings
        with serving(**settings) as service:
            wait_until(lambda: committed_messages(service) == len(lines), "every message")
        assert receiver.attempts and not receiver.taken
        released.set()
        serve(once=True, **settings)
    assert receiver.difference_from(recommendations) is None


@pytest.mark.parametrize("step", ["write", "append_outputs"], ids=["before the commit", "just after it"])
def test_advice_is_sent_once_committed_and_not_before(step, advised, models, tmp_path, monkeypatch):
    lines, recommendations = advised
    append(tmp_path / "events.jsonl", lines)
    sound = getattr(CommitFile, step)
    holds_advice, add = [], Outbox.add

    def crash(commit, *arguments):
        if holds_advice:
            raise KeyboardInterrupt
        return sound(commit, *arguments)

    with receiving() as receiver:
        settings = {"events": str(tmp_path / "events.jsonl"), "models": models, "state": tmp_path} | receiver.settings
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(CommitFile, step, crash)
            patch.setattr(Outbox, "add", lambda *arguments: holds_advice.append(add(*arguments)))
            serve(once=True, **settings)
        assert not receiver.attempts and not list(tmp_path.glob("partitions/file/webhooks/*.json"))
        serve(once=True, **settings)
    assert receiver.difference_from(recommendations) is None
    assert len(receiver.attempts) == len(recommendations)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"URL": "sesame"}, "KNOCKON_WEBHOOK_URL: not an http"),
        ({"URL": "http://127.0.0.1:sesame/"}, "KNOCKON_WEBHOOK_URL: not an http"),
        ({"URL": "http://127.0.0.1/", "SECRET": "sesame123"}, "KNOCKON_WEBHOOK_SECRET: not base64"),
        ({"URL": "http://127.0.0.1/", "KINDS": "hold,sesame"}, "KNOCKON_WEBHOOK_KINDS: Input should be 'hold'"),
    ],
)
def test_mistakes_are_named_but_not_quoted(variables, message, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"KNOCKON_WEBHOOK_{name}", value)
    with pytest.raises(KnockonError, match=message) as raised:
        Service(load_settings())
    assert "sesame" not in str(raised.value)


WEEKEND = timedelta(days=2)


def delivered_and_expired(service):
    with service.webhooks.running():
        wait_until(lambda: not service.metrics.registry.get_sample_value("knockon_webhooks_waiting"), "the queue")
    return outcomes(service, "delivered"), outcomes(service, "expired")


def test_advice_that_has_waited_over_a_weekend_is_not_sent(tmp_path, monkeypatch):
    with receiving() as receiver:
        with monkeypatch.context() as friday:
            then = time.time() - WEEKEND.total_seconds()
            friday.setattr(time, "time", lambda: then)
            queued(receiver, tmp_path, [advice(), advice(status="withdrawn")])
        assert delivered_and_expired(queued(receiver, tmp_path, [advice(id="mondays")])) == (1, 2)
    assert [one["id"] for one in receiver.advice()] == ["mondays"]


def test_nor_is_advice_from_the_weekends_backlog(tmp_path):
    now = datetime.now(UTC)
    live, saturdays = (advice(issued_at=at, valid_until=at + timedelta(minutes=20)) for at in (now, now - WEEKEND))
    with receiving() as receiver:
        on_kafka = queued(receiver, tmp_path / "kafka", [advice()], arrived_at=(now - WEEKEND).timestamp())
        assert delivered_and_expired(on_kafka) == (0, 1)
        assert delivered_and_expired(queued(receiver, tmp_path / "replay", [saturdays])) == (1, 0)
        assert delivered_and_expired(queued(receiver, tmp_path / "live", [live])) == (1, 0)
        assert delivered_and_expired(queued(receiver, tmp_path / "live", [saturdays])) == (0, 1)


def test_a_receiver_that_is_gone_is_sent_no_more(tmp_path):
    with receiving(lambda body: 410) as receiver:
        service = queued(receiver, tmp_path, [advice(id=name) for name in "abc"])
        assert delivered_and_expired(service) == (0, 0)
    assert (len(receiver.attempts), outcomes(service, "dropped")) == (1, 3)
    assert "answers 410. No more is sent" in service.health.problems()["webhook"]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(tmp_path, as_date):
    header = format_datetime(datetime.now(UTC) + timedelta(minutes=20), usegmt=True) if as_date else "1200"
    with receiving(lambda body: 429, headers={"Retry-After": header}) as receiver, httpx.Client() as client:
        webhooks = queued(receiver, tmp_path, [advice()]).webhooks
        assert webhooks._attempt(client, *webhooks._next_due()) == pytest.approx(1200, abs=60)


def test_a_receiver_that_drips_its_answer_is_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "ANSWER_SECONDS", 0.3)
    monkeypatch.setattr(sender, "FAILING_AFTER_ATTEMPTS", 1)
    with receiving() as receiver, dripping_server(b"HTTP/1.1 200 OK\r\nX: ") as url:
        service = queued(receiver, tmp_path, [advice()], webhook_url=url)
        with service.webhooks.running():
            assert "does not answer within 0.3 s" in wait_until(lambda: service.health.problems().get("webhook"), "it")


@pytest.mark.parametrize("secret", ["c2VzYW1l", None])
def test_a_short_secret_works_with_a_warning(tmp_path, caplog, secret):
    with receiving() as receiver:
        receiver.secret = secret or receiver.secret
        assert delivered_and_expired(queued(receiver, tmp_path, [advice()])) == (1, 0)
    assert ("has only 6 bytes" in caplog.text, receiver.secret in caplog.text) == (bool(secret), False)


def test_the_text_can_be_sent_alone(tmp_path):
    with receiving(lambda body: 400 if "type" in body else 200) as receiver:
        assert delivered_and_expired(queued(receiver, tmp_path, [advice()], webhook_format="text")) == (1, 0)
    assert [body for _, body in receiver.taken] == [{"text": json.loads(payload.body(advice()))["text"]}]
