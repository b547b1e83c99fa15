"""A live GTFS Realtime feed."""

import logging

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S
from knockon_stream.inputs.formats import gtfs_realtime
from knockon_stream.inputs.gtfs import Timetable
from knockon_stream.inputs.gtfs.trip_updates import decode, time_of
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.snapshots import Snapshot

log = logging.getLogger(__name__)

_TIMETABLE_KEPT_S = 6 * 3600


class GtfsRealtimeReader:
    shortest_wait_s = 0.0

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
