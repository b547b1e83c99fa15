"""A live Digitraffic or GTFS Realtime feed as messages: when to ask, what is new, and whether to believe it."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal
from urllib.parse import parse_qsl, urlencode, urlsplit

from knockon_schemas import http, limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.formats import digitraffic, gtfs_realtime
from knockon_schemas.gtfs import Timetable
from knockon_schemas.gtfs.trip_updates import decode, time_of
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection
from knockon_schemas.read_options import DEFAULTS, ReadOptions
from knockon_schemas.reading import Skipped
from knockon_schemas.snapshots import Changes, Snapshot
from knockon_schemas.zones import instant

log = logging.getLogger(__name__)

STALE_AFTER_S = 300
LONGEST_BACK_OFF_S = 300
LONGEST_RETRY_AFTER_S = 6 * 3600
_ANSWER_WITHIN_S = 60
_TIMETABLE_KEPT_S = 6 * 3600
_WHOLE_ANSWER_EVERY_S = 600
_DIGITRAFFIC_WINDOW = timedelta(hours=4)
_DIGITRAFFIC_SHORTEST_WAIT_S = 1  # it allows 60 requests a minute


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
        self._reader = _GtfsRealtime(url, options, now()) if options.gtfs else _Digitraffic(url, options.network)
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


class _GtfsRealtime:
    shortest_wait_s = 0

    def __init__(self, url: str, options: ReadOptions, now_s: float) -> None:
        self.news_s: float | None = None
        self.runs = 0
        self._url, self._gtfs = url, str(options.gtfs)
        self._updates, self._loaded_s = gtfs_realtime.follower(url, options), now_s

    def url(self, now_s: float) -> str:
        return self._url

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        message = decode(name, body)
        time_s = time_of(name, message) or int(now_s)
        if self.news_s is not None and time_s < self.news_s:  # an older copy, from another cache
            return Snapshot(name)
        # Believed, one wrong timestamp would turn every forecast in the feed into an actual time.
        if time_s > now_s + STALE_AFTER_S:
            raise KnockonError(f"{name}: the feed's timestamp is {(time_s - now_s) / 60:,.0f} minutes in the future")
        self._renew_timetable(now_s)
        snapshot = self._updates.snapshot(name, message, time_s)
        self.news_s, self.runs = time_s, len(snapshot.runs)
        return snapshot

    def _renew_timetable(self, now_s: float) -> None:
        if now_s - self._loaded_s > _TIMETABLE_KEPT_S:
            self._loaded_s = now_s
            try:
                self._updates.matcher.timetable = Timetable(self._gtfs)
            except (KnockonError, OSError) as error:
                log.warning("%s; keeping the timetable as it was", error)


class _Digitraffic:
    """Between whole answers it asks, by `version`, only for the trains that have changed."""

    shortest_wait_s = _DIGITRAFFIC_SHORTEST_WAIT_S

    def __init__(self, url: str, network: str) -> None:
        self.news_s: float | None = None
        self.runs = 0
        self._url, self._network = url, network
        self._version = 0
        self._whole_s = self._time_s = 0.0
        self._wants_whole = True
        self._is_current = False

    def url(self, now_s: float) -> str:
        parts = urlsplit(self._url)
        takes_version = parts.path.rstrip("/").endswith("/live-trains") and self._version > 0
        self._wants_whole = not takes_version or now_s - self._whole_s > _WHOLE_ANSWER_EVERY_S
        if self._wants_whole:
            return self._url
        return parts._replace(query=urlencode({**dict(parse_qsl(parts.query)), "version": self._version})).geturl()

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        if gtfs_realtime.is_message(body):
            raise KnockonError(f"{name}: GTFS Realtime needs its timetable; give --gtfs ZIP")
        snapshot, versions = digitraffic.parse(name, body, self._network)
        now = instant(now_s, digitraffic.ZONE)
        if self._wants_whole:
            self.runs, self._whole_s = len(snapshot.runs), now_s
            self._is_current = any(max(run.plan.times()) + _DIGITRAFFIC_WINDOW > now for run in snapshot.runs)
        self._version = max([self._version, *versions])
        # An answer has no time of its own. Its news is the latest report, leaving out one train that may be hours out.
        latest = sorted(max(past) for run in snapshot.runs if (past := [t for t in run.actual.values() if t <= now]))
        if latest:
            self.news_s = max(self.news_s or 0, latest[-1 if self._is_current else -min(2, len(latest))].timestamp())
        if self.news_s is not None:
            is_fresh = now_s - self.news_s <= STALE_AFTER_S
            self._time_s = max(self._time_s, int(now_s) if is_fresh else self.news_s)
            snapshot.time = instant(self._time_s, digitraffic.ZONE)
        return snapshot
