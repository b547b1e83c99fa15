"""What the benchmarks of the live service share."""

import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from knockon_offline.history import History
from knockon_offline.simulator import simulate
from knockon_offline.training import train
from knockon_schemas.messages import dump_message
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.store import ModelStore
from tests.broker import LocalBroker
from tests.serving import Process

TRAINING_DAYS = 4  # these benchmarks are not about accuracy


@dataclass
class Rig:
    """A scratch folder, and a broker in it."""

    folder: Path
    broker: LocalBroker

    def serve(self, name: str, **settings: object) -> Process:
        """A service with topics, a group and a state folder all called `name`."""
        folders = {"models": self.folder / "models", "state": self.folder / name}
        return Process("serve", kafka=self.broker.address, topic_prefix=name, group=name, **folders | settings)

    def serve_backlog(self, name: str, lines: list[str]) -> Process:
        """A service with no models, which finds all these waiting."""
        self.broker.create(f"{name}.events")
        self.broker.send(f"{name}.events", lines)
        return self.serve(name, models="")


@contextmanager
def rig() -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as scratch, LocalBroker(Path(scratch, "broker")) as broker:
        yield Rig(Path(scratch), broker)


def lines_of(history: pl.DataFrame) -> list[str]:
    return [dump_message(message) for message in to_messages(history)]


def ireland(data: Path, models: Path, days: int) -> list[str]:
    """Train on the last days of Ireland's training data, and return the messages of its first test days."""
    earlier, test = (pl.read_parquet(data / "history" / f"ireland-{part}.parquet") for part in ("train", "test"))
    day = pl.col("service_date")
    train(History.of(earlier.filter(day > day.max() - pl.duration(days=TRAINING_DAYS))), ModelStore(models, "default"))
    return lines_of(test.filter(day < day.min() + pl.duration(days=days)))


def train_on_simulated(models: Path) -> None:
    train(History.of(simulate(TRAINING_DAYS).history), ModelStore(models, "default"))


def wait_for_messages(service: Process, count: int) -> float:
    """Returns the time at which the service was seen to have committed that many."""
    service.wait_for(
        lambda: service.metric("knockon_latency_seconds_count") >= count,
        f"{count} messages",
        timeout_seconds=7200,
        pause_seconds=0.25,
    )
    return time.monotonic()


def memory_mb(service: Process, field: str = "VmRSS") -> int:
    """Resident memory, or with VmHWM its peak. Linux only."""
    status = Path(f"/proc/{service.popen.pid}/status").read_text()
    return int(re.findall(rf"{field}:\s+(\d+)", status)[0]) // 1024
