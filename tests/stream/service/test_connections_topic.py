"""Only a deployment that watches connections needs their topic. Crashes are in test_kafka_faults.py."""

from kafka.admin import ACLOperation, ResourceType

from knockon_stream.service.kafka import connections_topic
from tests.serving import committed_messages, expected_outputs, serving_kafka, wait_until


def test_the_topic_is_made_for_the_first_chance(broker, prefix, watched, models, tmp_path):
    lines, topic = watched[:600], f"{prefix}.connections"
    first_watch = next(number for number, line in enumerate(lines) if '"type":"connection"' in line)
    broker.create(f"{prefix}.events")
    broker.send(f"{prefix}.events", lines[:first_watch])
    settings = {"kafka": broker.address, "topic_prefix": prefix, "group": prefix, "models": models, "state": tmp_path}
    with serving_kafka(**settings) as service, broker.admin() as admin:
        wait_until(lambda: committed_messages(service) == first_watch, "the messages before any is watched")
        assert topic not in admin.list_topics()
        broker.send(f"{prefix}.events", lines[first_watch:])
        wait_until(lambda: committed_messages(service) == len(lines), "the rest")
    assert broker.read(topic) == expected_outputs(lines, models)["connections"] != []


def test_without_the_permission_the_other_outputs_go_on(own_broker, prefix, watched, tmp_path, monkeypatch):
    monkeypatch.setattr(connections_topic, "ASK_AGAIN_SECONDS", 0)
    first, second, topic = watched[:600], watched[600:900], f"{prefix}.connections"
    own_broker.provide_for_user(prefix)
    own_broker.send(f"{prefix}.events", first)
    with serving_kafka(**own_broker.guarded, topic_prefix=prefix, group=prefix, state=tmp_path) as service:
        wait_until(lambda: committed_messages(service) == len(first), "the first messages")
        assert f"Make {topic} and allow Write on it" in service.health.problems()["connections"]
        own_broker.create(topic)
        own_broker.allow(ACLOperation.WRITE, ResourceType.TOPIC, topic)
        own_broker.send(f"{prefix}.events", second)
        wait_until(lambda: committed_messages(service) == len(first + second), "the rest")
        assert "connections" not in service.health.problems()
    expected, sent = expected_outputs(first + second), own_broker.read(topic)
    assert own_broker.read(f"{prefix}.delays") == expected["delays"]
    assert sent and sent == expected["connections"][-len(sent) :]
