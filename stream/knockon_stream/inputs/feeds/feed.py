"""A live Digitraffic or GTFS Realtime feed as messages: when to ask, what is new, and whether to believe it."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs import http
from knockon_stream.inputs.feeds.digitraffic import DigitrafficReader
from knockon_stream.inputs.feeds.gtfs_realtime import GtfsRealtimeReader
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S, FeedReader
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.reading import Skipped
from knockon_stream.inputs.snapshots import Changes, Snapshot

log = logging.getLogger(__name__)

LONGEST_BACK_OFF_S = 300
LONGEST_RETRY_AFTER_S = 6 * 3600
_ANSWER_WITHIN_S = 60


@dataclass(frozen=True)
class FeedHealth:
    """`age_s` is that of the latest news, `runs` counts the last whole answer's, and `errors` all failed polls."""

    status: Literal["starting", "ok", "failing", "stale", "empty"]
    problem: str | None
    age_s: float | None
    runs: int
    errors: int


class Feed:
    """Call `poll`, wait `seconds_until_next_poll`, and repeat. The feed is GTFS Realtime if `options.gtfs` is set.

    Each answer ends in a `clock` message. None comes while the feed fails or stands still, so an outage neither
    passes for trains on time nor makes them all overdue.
    """

    def __init__(
        self, url: str, options: ReadOptions = DEFAULTS, poll_seconds: float = 30, now: Callable[[], float] = time.time
    ) -> None:
        self.name = http.without_secrets(url)
        if not url.lower().startswith(("http://", "https://")):
            raise KnockonError(f"--feed: {self.name!r} is not an http or https URL")
        self.skipped: Counter[str] = Counter()
        self._poll_seconds, self._now = poll_seconds, now
        self._key = http.key_header()
        self._reader: FeedReader = (
            GtfsRealtimeReader(url, options, now()) if options.gtfs else DigitrafficReader(url, options.network)
        )
        self._changes = Changes(options.network)
        self._rejected: set[tuple[str, str]] = set()
        self._due_s = now()
        self._first_answer_s: float | None = None
        self._error: str | None = None
        self._errors = self._errors_in_a_row = 0

    @property
    def seconds_until_next_poll(self) -> float:
        return max(0.0, self._due_s - self._now())

    @property
    def health(self) -> FeedHealth:
        news_s, runs = self._reader.news_s or self._first_answer_s, self._reader.runs
        age_s = None if news_s is None else max(0.0, self._now() - news_s)
        figures = age_s, runs, self._errors
        if self._error is not None:
            return FeedHealth("failing", self._error, *figures)
        if age_s is None:
            return FeedHealth("starting", None, *figures)
        if not runs:
            return FeedHealth("empty", f"{self.name}: the feed has no train that can be followed", *figures)
        if age_s > STALE_AFTER_S:
            return FeedHealth(
                "stale", f"{self.name}: the feed's latest news is {age_s / 60:,.0f} minutes old", *figures
            )
        return FeedHealth("ok", None, *figures)

    def poll(self) -> list[tuple[str, Message] | Rejection]:
        """Ask once, and return what is new, each message with its place. A failure only shows in `health`."""
        try:
            snapshot = self._reader.snapshot(self.name, self._fetch(), self._now())
        except KnockonError as error:
            self._back_off(error)
            return []
        if self._error is not None:
            log.info("%s answers again", self.name)
        self._error, self._errors_in_a_row = None, 0
        self._first_answer_s = self._first_answer_s or self._now()
        self._due_s = self._now() + max(self._poll_seconds, self._reader.shortest_wait_s)
        if not snapshot.runs and not self._reader.runs:
            snapshot.time = None
        return [*self._newly_rejected(snapshot), *self._changes.messages(snapshot)]

    def _fetch(self) -> bytes:
        body = bytearray()
        for chunk in http.download(self._reader.url(self._now()), self._key, _ANSWER_WITHIN_S):
            body += chunk
            if len(body) > limits.MAX_DOCUMENT_BYTES:
                raise KnockonError(f"{self.name}: the answer is larger than {limits.MAX_DOCUMENT_BYTES:,} bytes")
        return bytes(body)

    def _back_off(self, error: KnockonError) -> None:
        self._error = str(error)
        self._errors += 1
        self._errors_in_a_row += 1
        usual_s = max(self._poll_seconds, self._reader.shortest_wait_s)
        wait_s = max(usual_s, min(usual_s * 2 ** min(self._errors_in_a_row, 20), LONGEST_BACK_OFF_S))
        if isinstance(error, http.FetchError):
            wait_s = max(wait_s, min(error.retry_after_s, LONGEST_RETRY_AFTER_S))
        self._due_s = self._now() + wait_s
        log.warning("%s; asking again in %.0f s", error, wait_s)

    def _newly_rejected(self, snapshot: Snapshot) -> list[Rejection]:
        """A feed repeats its faults in every answer. Pass each on once, and log each reason for skipping once."""
        rejected = [unused for unused in snapshot.unused if isinstance(unused, Rejection)]
        skipped = Counter(unused.what for unused in snapshot.unused if isinstance(unused, Skipped))
        for what in skipped.keys() - self.skipped.keys():
            log.warning("%s: skipping %s: %d in this answer", self.name, what, skipped[what])
        self.skipped += skipped
        told, self._rejected = self._rejected, {(rejection.input, rejection.reason) for rejection in rejected}
        return [rejection for rejection in rejected if (rejection.input, rejection.reason) not in told]
