"""Finland's live Digitraffic feed."""

import re
from datetime import date, timedelta

from knockon_schemas import limits
from knockon_schemas.zones import instant
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S, path_ends_with, with_parameter
from knockon_stream.inputs.formats import digitraffic
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.snapshots import RunState, Snapshot

_WHOLE_ANSWER_EVERY_S = 600
_MAY_STILL_RUN = timedelta(hours=4)


def recognises(head: bytes) -> bool:
    return re.match(rb'\s*(\[|\{.*"trainNumber")', head, re.DOTALL) is not None


class DigitrafficReader:
    """Between whole answers it asks, by `version`, only for the trains that have changed."""

    shortest_wait_s = 1.0  # it allows 60 requests a minute

    def __init__(self, url: str, options: ReadOptions, now_s: float) -> None:
        self.news_s: float | None = None
        self.runs = 0
        self._url, self._network = url, options.network
        self._version = 0
        self._versions: dict[tuple[date, str], int] = {}  # the train heard of longest ago comes first
        self._whole_s = self._time_s = 0.0
        self._wants_whole = True
        self._is_current = False

    def url(self, now_s: float) -> str:
        takes_version = path_ends_with(self._url, "/live-trains") and self._version > 0
        self._wants_whole = not takes_version or now_s - self._whole_s > _WHOLE_ANSWER_EVERY_S
        return self._url if self._wants_whole else with_parameter(self._url, "version", self._version)

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        now = instant(int(now_s), digitraffic.ZONE)
        trains, rejected = digitraffic.parse(name, body, self._network, now)
        snapshot = Snapshot(name, unused=[*rejected])
        if self._wants_whole:
            self.runs, self._whole_s = len(trains), now_s
            self._is_current = any(max(run.plan.times()) + _MAY_STILL_RUN > now for run, *_ in trains)
        snapshot.runs = [run for run, version, _ in trains if self._is_latest(run, version)]
        if older := len(trains) - len(snapshot.runs):
            snapshot.unused.append(Skipped(digitraffic.OLDER_VERSIONS, older))
        self._hear_news(snapshot.runs)
        if self.news_s is not None:
            is_fresh = now_s - self.news_s <= STALE_AFTER_S
            self._time_s = max(self._time_s, int(now_s) if is_fresh else self.news_s)
            snapshot.time = instant(self._time_s, digitraffic.ZONE)
        elif self._is_current and not self._time_s:  # no train has left yet, but cancellations need a time
            self._time_s, snapshot.time = int(now_s), now
        return snapshot

    def _is_latest(self, run: RunState, version: int) -> bool:
        """Digitraffic caches its whole answer for five minutes, so that may be behind the changes already heard."""
        key = run.plan.service_date, run.plan.train_id
        latest = self._versions[key] = max(version, self._versions.pop(key, 0))
        if len(self._versions) > limits.MAX_ACTIVE_RUNS:
            del self._versions[next(iter(self._versions))]
        self._version = max(self._version, version)
        return version == latest

    def _hear_news(self, runs: list[RunState]) -> None:
        """An answer has no time of its own. Its news is the latest report, leaving out one that may be hours out."""
        past_s = ([time.timestamp() for time in run.actual.values()] for run in runs)
        if latest_s := sorted(map(max, filter(None, past_s))):
            self.news_s = max(self.news_s or 0, latest_s[-1 if self._is_current else -min(2, len(latest_s))])
