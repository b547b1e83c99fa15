import re
import socket
import threading
from pathlib import Path

import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.service import Settings, load_settings
from knockon_stream.service.kafka.broker import Broker
from knockon_stream.service.run import serve


def test_a_flag_overrides_the_environment(monkeypatch):
    monkeypatch.setenv("KNOCKON_PORT", "9001")
    monkeypatch.setenv("KNOCKON_GROUP", "control-room")
    assert (load_settings().port, load_settings(port=9002).port) == (9001, 9002)
    assert load_settings().group == "control-room"


def test_the_port_that_kubernetes_sets_for_a_service_named_knockon_is_ignored(monkeypatch):
    monkeypatch.setenv("KNOCKON_PORT", "tcp://127.0.0.1:8080")
    assert load_settings().port is None


def test_the_engine_and_its_advisers_are_set_by_variables(monkeypatch):
    monkeypatch.setenv("KNOCKON_ENGINE__PLAN_WAIT_MINUTES", "5")
    monkeypatch.setenv("KNOCKON_ENGINE__ADVICE__KINDS", "hold, reorder")
    monkeypatch.setenv("KNOCKON_ENGINE__ADVICE__HOLD__LONGEST_SECONDS", "120")
    engine = load_settings().engine
    assert (engine.plan_wait_minutes, engine.advice.hold.longest_seconds) == (5, 120)
    assert engine.advice.kinds == {"hold", "reorder"}
    monkeypatch.setenv("KNOCKON_ENGINE__ADVICE__KINDS", "none")
    assert not load_settings().engine.advice.kinds
    monkeypatch.setenv("KNOCKON_ENGINE__ADVICE__HOLD__LONGEST", "120")
    with pytest.raises(KnockonError, match=r"^KNOCKON_ENGINE__ADVICE__HOLD__LONGEST: "):
        load_settings()


def test_a_source_flag_displaces_the_environments_source(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("KNOCKON_KAFKA", "not an address")
    (tmp_path / "events.jsonl").write_text("\n")
    caplog.set_level("INFO")
    serve(events=str(tmp_path / "events.jsonl"), once=True)
    assert "Stopped after 1 lines" in caplog.text


def test_a_bad_variable_is_named_but_not_quoted(monkeypatch):
    monkeypatch.setenv("KNOCKON_SASL_MECHANISM", "sesame")
    with pytest.raises(KnockonError, match=r"^KNOCKON_SASL_MECHANISM: ") as raised:
        load_settings()
    assert "sesame" not in str(raised.value)


def test_secrets_are_not_printed():
    secrets = dict.fromkeys(("sasl_password", "api_token", "webhook_url", "webhook_secret"), "sesame")
    assert "sesame" not in repr(load_settings(**secrets, feed="http://127.0.0.1/?key=sesame"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({}, "give one source"),
        ({"kafka": "x", "events": "-"}, "give one source"),
        ({"kafka": "x", "once": True}, "do not go with --kafka"),
        ({"feed": "trains", "once": True}, "not an http or https URL"),
        ({"events": "-", "port": 99999}, "--port: "),
    ],
)
def test_mistakes_are_explained(flags, message):
    with pytest.raises(KnockonError, match=message):
        serve(**flags)


def test_a_broker_address_needs_a_port():
    with pytest.raises(KnockonError, match="must be HOST:PORT"):
        Broker(load_settings(kafka="localhost"), threading.Event())


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(KnockonError, match="Choose another"):
        serve(events="-", port=taken.getsockname()[1])


def test_the_docs_list_every_setting():
    page = (Path(__file__).resolve().parents[3] / "docs" / "service.md").read_text()
    listed = {name.partition("__")[0].lower() for name in re.findall(r"KNOCKON_(\w+)", page)}
    assert set(Settings.model_fields) <= listed
