"""A live feed of any kind as messages: when to ask, what is new, and whether to believe it."""

import logging
import re
import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import inf
from typing import Literal

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs import http
from knockon_stream.inputs.feeds import kinds
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S, FeedReader, Instalment
from knockon_stream.inputs.feeds.together import Together
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.reported_share import ReportedShare, Tally
from knockon_stream.inputs.snapshots import Changes, Snapshot
from knockon_stream.inputs.url_secrets import Secrets, without_secrets

log = logging.getLogger(__name__)

LONGEST_BACK_OFF_S = 300
LONGEST_RETRY_AFTER_S = 6 * 3600
_SHORTEST_BACK_OFF_S = 1
_ANSWER_WITHIN_S = 60
_BETWEEN_INSTALMENTS_S = 1
_TALLIED_EVERY_S = 300


@dataclass(frozen=True)
class FeedHealth:
    """`age_s` is that of the latest news, `runs` counts those being followed, and `errors` all failed polls.

    `reported_share` is how many of the events that lately passed were given an actual time.
    """

    status: Literal["starting", "ok", "failing", "stale", "empty"]
    problem: str | None
    age_s: float | None
    runs: int
    errors: int
    reported_share: float | None


class Feed:
    """Call `poll`, wait `seconds_until_next_poll`, and repeat. The first usable answer settles the kind.

    Each answer ends in a `clock` message. None comes while the feed fails or stands still, so an outage neither
    passes for trains on time nor makes them all overdue. `url` may be several GTFS Realtime URLs, with spaces between.
    """

    def __init__(
        self, url: str, options: ReadOptions = DEFAULTS, poll_seconds: float = 30, now: Callable[[], float] = time.time
    ) -> None:
        urls = re.split(r"\s+(?=\w+://)", url.strip())
        self.name = " + ".join(map(without_secrets, urls))
        if not all(map(http.is_url, urls)):
            raise KnockonError("--feed: not an http or https URL")
        if len(urls) > 1 and not options.gtfs:
            raise KnockonError("--feed: only GTFS Realtime feeds can be read together; give --gtfs ZIP")
        self._together = Together(urls, options.network, LONGEST_RETRY_AFTER_S) if len(urls) > 1 else None
        self.skipped: Counter[str] = Counter()
        self._url, self._options, self._poll_seconds, self._now = url, options, poll_seconds, now
        self._key = http.key_header()
        self._secrets = [Secrets(each, self._key.values()) for each in urls]
        kind = kinds.asked_for(url, options)
        self._reader: FeedReader | None = kind.reader(url, options, now()) if kind else None
        self._changes = Changes(options.network)
        self._reported, self._tally, self._tallied_s = ReportedShare(), Tally(), -inf
        self._rejected: set[tuple[str, str]] = set()
        self._due_s = now()
        self._first_answer_s: float | None = None
        self._error: str | None = None
        self._errors = self._errors_in_a_row = 0

    @property
    def seconds_until_next_poll(self) -> float:
        return max(0.0, self._due_s - self._now())

    @property
    def lack_of_actual_times(self) -> str | None:
        return f"{self.name}: {self._tally}" if self._tally.is_few else None

    @property
    def health(self) -> FeedHealth:
        reader = self._reader
        news_s, runs = (reader.news_s or self._first_answer_s, reader.runs) if reader else (None, 0)
        age_s = None if news_s is None else max(0.0, self._now() - news_s)
        figures = age_s, runs, self._errors, self._tally.share
        if problem := self._error or (self._together and self._together.problem):
            return FeedHealth("failing", problem, *figures)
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
            return self._poll()
        except KnockonError as error:
            self._back_off(error)
        except Exception as error:  # an answer that no reader foresaw must not stop the service
            log.error("%s: the answer could not be read\n%s", self.name, self._hidden_in(traceback.format_exc()))
            self._back_off(KnockonError(f"{self.name}: the answer could not be read ({type(error).__name__})"))
        return []

    def _poll(self) -> list[tuple[str, Message] | Rejection]:
        if self._together:
            body, damaged = self._together.document(self._key, _ANSWER_WITHIN_S, self._now())
        else:
            url = self._reader.url(self._now()) if self._reader else self._url
            body, damaged = http.document(url, self._key, _ANSWER_WITHIN_S), []
        reader = self._reader or kinds.of_answer(self.name, body).reader(self._url, self._options, self._now())
        snapshot = reader.snapshot(self.name, body, self._now())
        snapshot.unused += damaged
        starts_the_clock = snapshot.timetabled and self._changes.clock is None
        if not (snapshot.runs or reader.runs or starts_the_clock):
            snapshot.time = None
        news: list[tuple[str, Message] | Rejection] = [
            *self._newly_rejected(snapshot),
            *self._changes.messages(snapshot),
        ]
        self._count_actual_times(snapshot)
        if self._error is not None:
            log.info("%s answers again", self.name)
        self._reader, self._error, self._errors_in_a_row = reader, None, 0
        self._first_answer_s = self._first_answer_s or self._now()
        wait_s = min(self._poll_seconds, _BETWEEN_INSTALMENTS_S if isinstance(snapshot, Instalment) else inf)
        self._due_s = self._now() + max(wait_s, reader.shortest_wait_s)
        return news

    def _hidden_in(self, text: str) -> str:
        return reduce(lambda text, secrets: secrets.hidden_in(text), self._secrets, text)

    def _count_actual_times(self, snapshot: Snapshot) -> None:
        self._reported.hear(snapshot)
        if snapshot.time is None or snapshot.time.timestamp() < self._tallied_s + _TALLIED_EVERY_S:
            return
        had_few, self._tally, self._tallied_s = self._tally.is_few, self._reported.lately(), snapshot.time.timestamp()
        if self._tally.is_few and not had_few:
            log.warning("%s", self.lack_of_actual_times)

    def _back_off(self, error: KnockonError) -> None:
        self._error = self._hidden_in(str(error))
        self._errors += 1
        self._errors_in_a_row += 1
        usual_s = max(self._poll_seconds, self._reader.shortest_wait_s if self._reader else _SHORTEST_BACK_OFF_S)
        wait_s = max(usual_s, min(usual_s * 2 ** min(self._errors_in_a_row, 20), LONGEST_BACK_OFF_S))
        if isinstance(error, http.FetchError):
            wait_s = max(wait_s, min(error.retry_after_s, LONGEST_RETRY_AFTER_S))
        self._due_s = self._now() + wait_s
        log.warning("%s; asking again in %.0f s", self._error, wait_s)

    def _newly_rejected(self, snapshot: Snapshot) -> list[Rejection]:
        """A feed repeats its faults in every answer. Pass each on once, and log each reason for skipping once."""
        rejected = [unused for unused in snapshot.unused if isinstance(unused, Rejection)]
        skipped: Counter[str] = Counter()
        for unused in snapshot.unused:
            if isinstance(unused, Skipped):
                skipped[unused.what] += unused.number
        for what in skipped.keys() - self.skipped.keys():
            log.warning("%s: skipping %s: %d in this answer", self.name, what, skipped[what])
        self.skipped += skipped
        told, self._rejected = self._rejected, {(rejection.input, rejection.reason) for rejection in rejected}
        return [
            each.model_copy(update={"input": self._hidden_in(each.input), "reason": self._hidden_in(each.reason)})
            for each in rejected
            if (each.input, each.reason) not in told
        ]
