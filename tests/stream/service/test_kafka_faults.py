"""Two real brokers, one of which dies, and a slow link. benchmarks/broken_brokers.py does the same at full size."""

import json
import logging
import os
import random
from contextlib import closing
from functools import partial

import pytest
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from knockon_stream.service.kafka import broker as clients
from knockon_stream.service.kafka import transactions
from tests.broker import TwoBrokers, missing_parts
from tests.serving import (
    append,
    committed_messages,
    difference_from_replay,
    expected_outputs,
    first_difference,
    in_network,
    kill_at_work,
    pieces,
    serving_kafka,
    wait_until,
)
from tests.webhook_receiver import failing_at_random, receiving


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if reason := missing_parts():
        pytest.skip(reason)
    with TwoBrokers(tmp_path_factory.mktemp("cluster")) as brokers:
        yield brokers


@pytest.fixture
def settings(cluster, prefix, models, tmp_path):
    cluster.link.bits_per_second = None
    return {"kafka": cluster.address, "topic_prefix": prefix, "group": prefix, "models": models, "state": tmp_path}


def archived(state):
    return sorted(line for path in state.glob("archive/default/*/*") for line in path.read_text().splitlines())


def problem(service, kind):
    return service.health.problems().get(kind, "")


def test_batches_shrink_until_they_get_through_a_slow_link(cluster, prefix, settings, morning, monkeypatch, caplog):
    """With short time-outs, and with no compression, so that the first batches cannot get through."""
    caplog.set_level(logging.INFO, "knockon_stream")
    monkeypatch.setattr(transactions, "DELIVERY_SECONDS", 1)
    monkeypatch.setattr(transactions, "SLOW_SECONDS", 0.5)
    monkeypatch.setattr(transactions, "QUICK_SECONDS", 0.1)
    lines = morning[:700]
    expected = expected_outputs(lines, settings["models"])
    cluster.create_all(prefix, events=[[1]], outputs=[[1]])
    cluster.send(f"{prefix}.events", lines)
    cluster.link.bits_per_second = 8 * sum(map(len, expected["forecasts"])) / 5
    with serving_kafka(**settings | {"kafka": cluster.slow_address, "compression": "none"}):
        assert first_difference(cluster.outputs(prefix), expected) is None
    assert caplog.text.index("batches are now at most") < caplog.text.index("Trying again until it works")


def test_a_partition_with_no_leader_waits_alone_and_loses_nothing_new_when_it_comes_back_shorter(
    cluster, prefix, settings, morning
):
    topic, (first, second) = f"{prefix}.events", pieces(morning[:600], 2)
    healthy, cut = in_network(first + second, "norwich"), first + second  # their keys fall in partitions 0 and 1
    cluster.create_all(prefix, events=[[1], [2]], outputs=[[1]])
    cluster.send(topic, healthy[:100], key="norwich")
    cluster.send(topic, cut[:200])
    segment = cluster.second.folder / "data" / f"{topic}-1" / f"{0:020d}.log"
    kept_bytes = segment.stat().st_size
    cluster.send(topic, cut[200:300])
    with serving_kafka(**settings) as service:
        wait_until(lambda: committed_messages(service) == 400, "the first messages")
        cluster.second.kill()
        wait_until(lambda: f"{topic} partition 1 is waiting: it has no leader" in problem(service, "partition"), "word")
        cluster.send(topic, healthy[100:300], key="norwich")
        wait_until(lambda: committed_messages(service) == 600, "the other partition's messages")
    with serving_kafka(**settings) as service:
        cluster.send(topic, healthy[300:], key="norwich")
        wait_until(lambda: committed_messages(service) == 300, "the other partition's messages, after a start")
        assert set(service.health.problems()) - {"fallback"} == {"partition"}  # which a first morning may bring
        os.truncate(segment, kept_bytes)  # as after a power cut
        cluster.second.start()
        cluster.wait_for_both()
        cluster.send(topic, cut[300:])  # which takes it past the committed offset again
        wait_until(lambda: committed_messages(service) == 600, "the new messages")
        assert "Reading on from offset 200" in problem(service, "history")
        wait_until(lambda: not problem(service, "partition"), "the wait to end")
    found = cluster.outputs(prefix)
    for network, lines in (("norwich", healthy), ("default", cut)):
        assert first_difference(found, expected_outputs(lines, settings["models"]), network) is None
    assert archived(settings["state"]) == sorted(cut)


def test_an_offset_moved_past_the_end_swallows_nothing(cluster, prefix, settings, morning):
    source, (first, second, third) = TopicPartition(f"{prefix}.events", 0), pieces(morning[:450], 3)
    cluster.create_all(prefix, events=[[1]], outputs=[[1]])
    cluster.send(source.topic, first)
    with serving_kafka(**settings) as service:
        wait_until(lambda: committed_messages(service) == len(first), "the first messages")
    with closing(cluster.consumer(group_id=prefix)) as operator:
        operator.assign([source])
        operator.commit({source: OffsetAndMetadata(10_000, "", -1)})
    cluster.send(source.topic, second)
    with serving_kafka(**settings) as service:
        wait_until(lambda: committed_messages(service) == len(second), "the messages that waited")
        assert "was served up to offset 10000" in problem(service, "history")
    cluster.send(source.topic, third)
    with serving_kafka(**settings) as service:
        found = cluster.outputs(prefix)
        assert not problem(service, "history")
    assert first_difference(found, expected_outputs(morning[:450], settings["models"])) is None


def test_any_error_from_the_client_is_waited_out(cluster, prefix, settings, morning, monkeypatch):
    def fail_once(owner, method, error):
        real, errors = getattr(owner, method), [error]

        def failing(*arguments, **options):
            if errors:
                raise errors.pop()
            return real(*arguments, **options)

        monkeypatch.setattr(owner, method, failing)
        return errors

    cluster.create_all(prefix, events=[[1]], outputs=[[1]])
    cluster.send(f"{prefix}.events", morning[:100])
    planted = [
        fail_once(KafkaConsumer, "pause", KeyError("no longer assigned")),
        fail_once(KafkaConsumer, "poll", RuntimeError("NetworkSelector closed!")),
        fail_once(clients.Producer, "send", ValueError("Partitioner did not assign a partition")),
    ]
    with serving_kafka(**settings, instance="a") as service:
        wait_until(lambda: committed_messages(service) == 100, "the messages")
    assert planted == [[], [], []]
    assert first_difference(cluster.outputs(prefix), expected_outputs(morning[:100], settings["models"])) is None


def test_a_leaders_loss_a_slow_link_and_kills_leave_what_replay_writes_and_lose_no_webhook(
    cluster, prefix, serve_kafka, watched, expected_watched, models, tmp_path
):
    assert all(any(f'"type":"{kind}"' in line for line in watched) for kind in ("position", "hold", "blockage"))
    first, second, third, rest = pieces(watched, 4)
    cluster.create_all(prefix, events=[[2, 1]], outputs=[[2, 1]])
    cluster.place({f"{prefix}.connections": [[2, 1]]})
    cluster.link.bits_per_second, cluster.link.bytes_sent = 10e6, 0
    send = partial(cluster.send, f"{prefix}.events")
    with receiving(failing_at_random(random.Random(1))) as receiver:
        serve = partial(serve_kafka, kafka=cluster.slow_address, instance="a", **receiver.settings)
        with serve() as service:
            kill_at_work(service, first, send, random.Random(3))
        with serve() as service:
            service.wait_until_ready()
            send(second)
            cluster.second.kill()
            send(third)
            service.wait_for(lambda: not cluster.lag(prefix), "the new leader to be used", pause_seconds=0.5)
            assert "history" not in service.problems()
            kill_at_work(service, rest, send, random.Random(4))
        with serve() as service:
            service.wait_until_ready()
            found = cluster.outputs(prefix)
            service.wait_for(lambda: not service.metric("knockon_webhooks_waiting"), "the webhooks")
            incidents = service.get("/api/incidents?limit=1000").json()["items"]
            assert service.stop() == 0
            assert receiver.secret not in service.log and "/hooks/" not in service.log
    append(tmp_path / "morning.jsonl", watched)
    assert difference_from_replay(found, tmp_path / "morning.jsonl", models, tmp_path / "replay") is None
    replayed = map(json.loads, (tmp_path / "replay" / "incidents.jsonl").read_text().splitlines())
    assert {each["id"]: each for each in incidents} == {each["id"]: each for each in replayed} != {}
    assert found["recommendations"] and receiver.difference_from(found["recommendations"]) is None
    assert cluster.read(f"{prefix}.connections") == expected_watched["connections"] != []
    assert archived(tmp_path / "state") == sorted(expected_watched["accepted"])
    assert cluster.link.bytes_sent < sum(map(len, found["forecasts"])) / 4
