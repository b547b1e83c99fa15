"""Finland's live Digitraffic feed."""

from datetime import timedelta
from urllib.parse import parse_qsl, urlencode, urlsplit

from knockon_schemas.errors import KnockonError
from knockon_schemas.zones import instant
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S
from knockon_stream.inputs.formats import digitraffic, gtfs_realtime
from knockon_stream.inputs.snapshots import Snapshot

_WHOLE_ANSWER_EVERY_S = 600
_DIGITRAFFIC_WINDOW = timedelta(hours=4)
_DIGITRAFFIC_SHORTEST_WAIT_S = 1.0  # it allows 60 requests a minute


class DigitrafficReader:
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
