"""A live SIRI Estimated Timetable, asked for by GET as in SIRI Lite."""

import uuid
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

from knockon_stream.inputs.feeds.reader import STALE_AFTER_S, Instalment, path_ends_with, with_parameter
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.siri import Delivery, Follower, is_delivery
from knockon_stream.inputs.snapshots import Snapshot
from knockon_stream.inputs.tables.text import marked_encoding

_NORDIC_SHORTEST_WAIT_S = 15.0  # Entur allows four requests a minute
_MAY_STILL_RUN = timedelta(hours=4)


def recognises(head: bytes) -> bool:
    return is_delivery(head.decode(marked_encoding(head) or "utf-8", "replace"))


def is_nordic(url: str) -> bool:
    """Whether the URL is that of Entur's server, which others run too."""
    return path_ends_with(url, "/rest/et")


class SiriReader:
    """A gateway stamps each answer afresh even if its source has died, so news is a change in some journey."""

    def __init__(self, url: str, options: ReadOptions, now_s: float) -> None:
        self.shortest_wait_s = _NORDIC_SHORTEST_WAIT_S if is_nordic(url) else 0.0
        self.news_s: float | None = None
        self.runs = 0
        self._requestor = _Requestor(url)
        self._follower = Follower(options)
        self._zone = ZoneInfo(options.timezone) if options.timezone else None
        self._time: datetime | None = None

    def url(self, now_s: float) -> str:
        return self._requestor.url()

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        delivery, received = Delivery(name, body, self._zone), datetime.fromtimestamp(int(now_s), UTC)
        snapshot = self._follower.snapshot(delivery, received)
        self._requestor.answered(delivery.more_data)
        time = self._time = max(filter(None, (self._time, snapshot.time)))
        self.runs = self._follower.runs_since(time - _MAY_STILL_RUN)
        if snapshot.runs:
            self.news_s = time.timestamp()
        is_moving = self.news_s is not None and time.timestamp() - self.news_s <= STALE_AFTER_S
        answer = Instalment if delivery.more_data else Snapshot
        return answer(name, time if is_moving else None, snapshot.runs, snapshot.unused)


class _Requestor:
    """To a client with a `requestorId`, a Nordic server sends each change once. Others mostly ignore it."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._is_users_own = "requestorId" in parse_qs(urlsplit(url).query)
        self._id: uuid.UUID | None = uuid.uuid4()
        self._is_accepted = is_nordic(url)
        self._is_awaited = self._was_sent = False

    def url(self) -> str:
        if self._is_awaited:
            # The lost answer's changes would never come again, and a new id starts with all journeys. But if no
            # request with an id has worked, the id may be what the server refuses.
            self._id = uuid.uuid4() if self._is_accepted else None
        self._is_awaited, self._was_sent = True, self._id is not None
        return self._url if self._is_users_own or not self._id else with_parameter(self._url, "requestorId", self._id)

    def answered(self, more_data: bool) -> None:
        self._is_awaited = False
        self._is_accepted |= self._was_sent
        if more_data:  # which only an id can fetch
            self._id = self._id or uuid.uuid4()
