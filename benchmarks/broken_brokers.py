"""A day of Ireland's test data through two brokers and a slow link, with kills, a leader's loss and a poor receiver."""

import random
import tempfile
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks._live import lines_of
from tests.broker import TwoBrokers
from tests.serving import (
    Process,
    append,
    difference_from_replay,
    kill_at_work,
    pieces,
    with_positions,
    with_restrictions,
)
from tests.webhook_receiver import failing_at_random, receiving

KILLS = 4
BITS_PER_SECOND = 10e6
LED_BY_THE_SECOND = [2, 1]  # every partition, and so the group's and the transactions' coordinator too


def measure(data: Path) -> dict:
    with (
        tempfile.TemporaryDirectory() as scratch,
        TwoBrokers(Path(scratch), LED_BY_THE_SECOND) as cluster,
        receiving(failing_at_random(random.Random(1))) as receiver,
    ):
        folder, chance = Path(scratch), random.Random(2)
        history = pl.read_parquet(data / "history" / "ireland-test.parquet")
        lines = with_positions(with_restrictions(lines_of(history.filter(service_date=history["service_date"].min()))))
        cluster.create_all("knockon", events=[LED_BY_THE_SECOND], outputs=[LED_BY_THE_SECOND])
        cluster.link.bits_per_second = BITS_PER_SECOND
        settings = {"kafka": cluster.slow_address, "state": folder / "state"}
        serve = partial(Process, "serve", instance="a", snapshot_seconds=1, **settings | receiver.settings)
        send = partial(cluster.send, "knockon.events")
        *interrupted, before_loss, after_loss = pieces(lines, KILLS + 2)
        for piece in interrupted:
            with serve() as service:
                kill_at_work(service, piece, send, chance)
        with serve() as service:
            service.wait_until_ready()
            send(before_loss)
            lag_at_loss = cluster.lag("knockon")
            cluster.second.kill()
            send(after_loss)
            found = cluster.outputs("knockon")
            service.wait_for(lambda: not service.metric("knockon_webhooks_waiting"), "the webhooks")
        append(folder / "day.jsonl", lines)
        difference = difference_from_replay(found, folder / "day.jsonl", None, folder / "replay")
    return {
        "messages": len(lines),
        "positions among them, made from the reports": sum('"type":"position"' in line for line in lines),
        "holds and blockages among them": sum('"until"' in line for line in lines),
        "kills": KILLS,
        "messages waiting when the leader was killed": lag_at_loss,
        "output beside replay's": difference or "identical",
        "MB of output": round(sum(len(line) for texts in found.values() for line in texts) / 1e6),
        "MB sent over the link": round(cluster.link.bytes_sent / 1e6, 1),
        "recommendations": len(found["recommendations"]),
        "webhooks": receiver.difference_from(found["recommendations"]) or "all taken and verified",
        "attempts": len(receiver.attempts),
        "taken twice": len(receiver.taken) - len(receiver.advice()),
    }
