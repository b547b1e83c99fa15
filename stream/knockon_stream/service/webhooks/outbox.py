"""A partition's webhooks, from the commit of their advice until their delivery.

STATE/partitions/NAME/webhooks/TIME-ID.json    one that is not delivered yet
STATE/partitions/NAME/webhooks/queued-before   the offset before which all advice has been put here

They are written after the commit and before the next snapshot. So recovery meets again any advice that a crash kept
from being written, and `queued-before` keeps it from sending the rest twice.
"""

import logging
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from knockon_schemas.files import write_atomically
from knockon_schemas.outputs import Recommendation
from knockon_stream.service.settings import Settings
from knockon_stream.service.webhooks import payload
from knockon_stream.service.webhooks.sender import Sender, Webhook

log = logging.getLogger(__name__)

SHORTEST_LIFE_SECONDS = 600  # a withdrawal often comes when its advice has run out
LIVE_WITHIN_SECONDS = 600


class _QueuedBefore(BaseModel):
    format: Literal[1] = 1
    offset: int
    live: set[str] = set()  # the networks that have been seen to run by the wall clock


class Outbox:
    def __init__(self, partition_folder: Path, sender: Sender, settings: Settings) -> None:
        self._folder, self._sender, self._settings = partition_folder / "webhooks", sender, settings
        self._marker = self._folder / "queued-before"
        self._queued_before = 0
        self._unwritten: list[tuple[int, Webhook]] = []
        self._live: set[str] = set()

    def open(self, committed_offset: int) -> None:
        """Send what is left from before. With no marker, webhooks have only now been turned on, and start from here."""
        try:
            marker = _QueuedBefore.model_validate_json(self._marker.read_bytes())
            marked, self._live = marker.offset, marker.live
        except (FileNotFoundError, ValueError):
            marked = committed_offset
        self._mark(min(marked, committed_offset))
        for path in sorted(self._folder.glob("*.json")):
            try:
                self._sender.enqueue(path, Webhook.model_validate_json(path.read_bytes()))
            except FileNotFoundError:  # delivered meanwhile
                pass
            except ValueError:
                log.error("%s is not sent: damaged, or written by a newer knockon", path)

    def close(self) -> None:
        """What is not delivered yet is left for the partition's next owner."""
        self._sender.forget(self._folder)

    def add(self, advice: Recommendation, offset: int, arrived_at: float) -> None:
        """`arrived_at` is when the message that led to it reached the input, by the wall clock."""
        if offset >= self._queued_before and payload.is_wanted(advice, self._settings):
            self._unwritten.append((offset, self._webhook(advice, arrived_at)))

    def write(self) -> None:
        """Write and send what has been added, once it is committed. After an OSError it may be called again."""
        if not self._unwritten:
            return
        last_offset = self._unwritten[-1][0]
        while self._unwritten:
            webhook = self._unwritten[0][1]
            path = self._folder / f"{time.time_ns():020d}-{webhook.id}.json"
            write_atomically(path, webhook.model_dump_json())
            self._sender.enqueue(path, webhook)
            del self._unwritten[0]
        self._mark(last_offset + 1)

    def _mark(self, offset: int) -> None:
        write_atomically(self._marker, _QueuedBefore(offset=offset, live=self._live).model_dump_json())
        self._queued_before = offset

    def _webhook(self, advice: Recommendation, arrived_at: float) -> Webhook:
        """Its life starts when its cause arrived, since the engine may be replaying another day.

        But on a network that runs by the wall clock, advice from a backlog is as old as it says.
        """
        issued_at = advice.issued_at.timestamp()
        if abs(time.time() - issued_at) < LIVE_WITHIN_SECONDS:
            self._live.add(advice.network)
        starts_at = min(arrived_at, issued_at) if advice.network in self._live else arrived_at
        life_seconds = max(advice.valid_until.timestamp() - issued_at, SHORTEST_LIFE_SECONDS)
        return Webhook(
            id=payload.webhook_id(advice),
            advice_id=advice.id,
            expires_at=starts_at + life_seconds,
            body=payload.body(advice),
        )
