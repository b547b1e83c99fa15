"""The guarantees on a real broker; random kills are in test_kafka_faults.py.

benchmarks/recovery.py repeats them at full size, on real data.
"""

import json

from kafka import TopicPartition

from knockon_stream.models.store import ModelStore
from tests.serving import expected_outputs, first_difference, in_network, pieces, swap_offset

ONE_IN_EACH_PARTITION = ("norwich", "coast", "north", "default")


def test_it_waits_out_a_broker_that_is_killed(own_broker, prefix, serve_kafka, morning, expected):
    first, second, third = pieces(morning, 3)
    with serve_kafka(kafka=own_broker.address, session_timeout_seconds=6) as service:
        service.wait_until_ready()
        own_broker.send(f"{prefix}.events", first)
        service.wait_for(lambda: service.metric("knockon_messages_total") == len(first), "the first messages")
        own_broker.send(f"{prefix}.events", second)
        own_broker.kill()
        try:
            service.wait_for(lambda: "broker" in service.problems(), "the broker to be missed")
            assert (service.get("/healthz").status_code, service.get("/readyz").status_code) == (200, 503)
        finally:
            own_broker.start()
        service.wait_until_ready()
        own_broker.send(f"{prefix}.events", third)
        assert first_difference(own_broker.outputs(prefix), expected) is None


def test_four_networks_pass_between_two_instances(broker, prefix, serve_kafka, morning, models):
    networks = {name: in_network(morning[:400], name) for name in ONE_IN_EACH_PARTITION}

    def send(part):
        for name, lines in networks.items():
            broker.send(f"{prefix}.events", pieces(lines, 4)[part], key=name)

    with serve_kafka(partitions=4) as first:
        first.wait_until_ready()
        with serve_kafka(partitions=4) as second:
            second.wait_for_log("Listening")
            send(0)
            second.wait_until_ready()
            send(1)
            second.wait_for(lambda: second.metric("knockon_messages_total"), "a share of the work")
            send(2)
            assert second.stop() == 0
        send(3)
        broker.send(f"{prefix}.events", in_network(morning[:1], "west"), key=None)
        found = broker.outputs(prefix)
    for name, lines in networks.items():
        assert first_difference(found, expected_outputs(lines, models), name) is None
    (unkeyed,) = (json.loads(line) for line in found["rejected"] if '"network":"west"' in line)
    assert (unkeyed["code"], "key must be the network" in unkeyed["reason"]) == ("wrong_key", True)


def test_recovery_repeats_a_swap_made_just_before_a_kill(broker, prefix, serve_kafka, morning, own_models):
    first, second, third = pieces(morning, 3)
    settings = {"models": own_models, "instance": "a", "snapshot_seconds": 999, "model_check_seconds": 0.1}
    store = ModelStore(own_models, "default")
    old = store.current()
    with serve_kafka(**settings) as service:
        service.wait_until_ready()
        broker.send(f"{prefix}.events", first)
        service.wait_for(lambda: service.metric("knockon_messages_total"), "the first messages")
        new = store.publish({})
        offset = swap_offset(service)
        broker.send(f"{prefix}.events", second)
        service.wait_for(lambda: service.metric("knockon_messages_total") > len(first), "work on the new models")
    with serve_kafka(**settings):
        broker.send(f"{prefix}.events", third)
        found = broker.outputs(prefix)
    assert first_difference(found, expected_outputs(morning, own_models, {0: old, offset: new})) is None


def test_it_says_loudly_when_the_topic_no_longer_reaches_back(broker, prefix, serve_kafka, morning, expected):
    first, second = pieces(morning, 2)
    with serve_kafka(instance="a", snapshot_seconds=999) as service:
        service.wait_until_ready()
        broker.send(f"{prefix}.events", first)
        before = broker.outputs(prefix)
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(f"{prefix}.events", 0): 100})
    with serve_kafka(instance="a") as service:
        service.wait_until_ready()
        assert "starts at offset 100, but recovery needs it from 0" in service.problems()["history"]
        assert "MESSAGES ARE MISSING" in service.log
        broker.send(f"{prefix}.events", second)
        after = broker.outputs(prefix)
    assert len(after["delays"]) > len(before["delays"])
    assert len(set(after["delays"])) == len(after["delays"])
