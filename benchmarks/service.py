"""The service on a real broker, with Ireland's test data: its pace beside replay's, and its latency."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
from kafka import KafkaProducer, TopicPartition

from benchmarks._live import Rig, ireland, rig, wait_for_messages
from tests.serving import KNOCKON, append

LIVE_MESSAGES_PER_SECOND = 20  # about twice the peak of a network of 25,000 runs a day
TIMED_MESSAGES = 1200
WARM_UP_MESSAGES = 4000


def measure(data: Path) -> dict:
    with rig() as live:
        lines = ireland(data, live.folder / "models", days=2)
        events = sum('"type":"event"' in line for line in lines)
        replay_seconds, served_seconds = _replay_seconds(live, lines), _served_seconds(live, lines)
        latencies_ms = _latencies_ms(live, lines[: WARM_UP_MESSAGES + TIMED_MESSAGES])
    return {
        "events": events,
        "events a second, replay": round(events / replay_seconds),
        "events a second, through the broker": round(events / served_seconds),
        "events timed": len(latencies_ms),
        "latency ms, median": round(np.median(latencies_ms)),
        "latency ms, 99th percentile": round(np.quantile(latencies_ms, 0.99)),
        "latency ms, worst": round(max(latencies_ms)),
    }


def _replay_seconds(live: Rig, lines: list[str]) -> float:
    append(live.folder / "days.jsonl", lines)
    started = time.monotonic()
    command = [*KNOCKON, "replay", "days.jsonl", "--models", "models", "--out", "replay"]
    subprocess.run(command, cwd=live.folder, check=True, capture_output=True)
    return time.monotonic() - started


def _served_seconds(live: Rig, lines: list[str]) -> float:
    """From starting the process to its last commit, so with its start-up, as for replay."""
    live.broker.create("pace.events")
    live.broker.send("pace.events", lines)
    started = time.monotonic()
    with live.serve("pace") as service:
        return wait_for_messages(service, len(lines)) - started


def _latencies_ms(live: Rig, lines: list[str]) -> list[float]:
    """From sending an event until a read_committed consumer has its typed delay, which commits with its forecasts."""
    timed = lines[WARM_UP_MESSAGES:]
    sent_at: dict[tuple, float] = {}
    latencies_ms = []

    def send() -> None:
        with closing(KafkaProducer(bootstrap_servers=live.broker.address)) as producer:
            producer.partitions_for("latency.events")
            for line, gap in zip(timed, np.random.default_rng(0).exponential(size=len(timed)), strict=True):
                time.sleep(gap / LIVE_MESSAGES_PER_SECOND)
                sent_at[_key(line)] = time.monotonic()
                producer.send("latency.events", line.encode(), b"default")
        time.sleep(5)

    with live.serve("latency", snapshot_seconds=30) as service, closing(live.broker.consumer()) as consumer:
        service.wait_until_ready()
        live.broker.send("latency.events", lines[:WARM_UP_MESSAGES])
        wait_for_messages(service, WARM_UP_MESSAGES)
        consumer.assign([TopicPartition("latency.delays", 0)])
        consumer.poll(1000)
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(send)
            while not sending.done():
                keys = [_key(record.value) for records in consumer.poll(100).values() for record in records]
                latencies_ms += [1000 * (time.monotonic() - sent_at.pop(key)) for key in keys if key in sent_at]
            sending.result()
    return latencies_ms


def _key(text: str | bytes) -> tuple:
    fields = json.loads(text)
    return tuple(fields.get(name) for name in ("service_date", "train_id", "stop_sequence", "event"))
