"""A live GTFS Realtime feed."""

from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.feeds.reader import STALE_AFTER_S
from knockon_stream.inputs.formats import gtfs_realtime
from knockon_stream.inputs.gtfs import rules
from knockon_stream.inputs.gtfs.message import decode_sound_part
from knockon_stream.inputs.gtfs.renewal import Renewal
from knockon_stream.inputs.gtfs.rules.stuck_header import Stamps
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.snapshots import Snapshot
from knockon_stream.inputs.url_secrets import without_secrets


class AnswerTimes:
    """When each of one URL's answers held."""

    def __init__(self) -> None:
        self.last_s = 0
        self._stamps: Stamps | None = None

    def take(self, name: str, message: FeedMessage, now_s: float) -> bool:
        """Makes its time the last, unless it is an older copy from another cache."""
        stamps = gtfs_realtime.stamps_of(name, message)
        time_s = rules.LIVE_TIME(stamps, self._stamps, self.last_s, now_s)
        if time_s < self.last_s:
            return False
        # Believed, one wrong timestamp would turn every forecast in the feed into an actual time.
        if time_s > now_s + STALE_AFTER_S:
            raise KnockonError(f"{name}: the feed's timestamp is {(time_s - now_s) / 60:,.0f} minutes in the future")
        self.last_s, self._stamps = time_s, stamps
        return True


class GtfsRealtimeReader:
    shortest_wait_s = 0.0

    def __init__(self, url: str, options: ReadOptions, now_s: float) -> None:
        self.news_s: float | None = None
        self.runs = 0
        self._url, self._network = url, options.network
        self._renewal = Renewal(str(options.gtfs), now_s)
        self._updates = gtfs_realtime.follower(without_secrets(url), options)
        self._times = AnswerTimes()

    def url(self, now_s: float) -> str:
        return self._url

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        message, damaged = decode_sound_part(name, body, self._network)
        if not self._times.take(name, message, now_s):
            return Snapshot(name)
        if schedule := self._renewal.new_schedule(now_s):
            self._updates.use(schedule)
        snapshot = self._updates.snapshot(name, message, self._times.last_s)
        snapshot.unused += damaged
        self._renewal.heard(self._updates.unknown_share)
        self.news_s, self.runs = self._times.last_s, max(len(snapshot.runs), self._updates.located_runs)
        return snapshot
