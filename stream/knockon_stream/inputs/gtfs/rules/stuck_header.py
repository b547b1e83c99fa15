"""The header's timestamp is missing or has stopped, while the updates go on.

Updates that are merely ahead of the header prove nothing, as their clock may be the wrong one. Believed, a time that
is too late would turn predictions into actual times.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_stream.inputs.gtfs.update import EPOCH_SECONDS, checked_s

# Clocks that differ by no more than this agree.
AGREE_S = 300


class Stamps(NamedTuple):
    """A message's timestamps, or 0 for none. `content` changes when any of its times does."""

    header_s: int
    updates_s: int
    last_event_s: int
    content: int
    has_only_positions: bool = False

    @classmethod
    def of(cls, message: FeedMessage, with_times: bool = True) -> Self:
        """Going through all the times is slow. Without them, `last_event_s` and `content` say nothing."""
        updates = [entity.trip_update for entity in message.entity if entity.HasField("trip_update")]
        vehicles = [] if updates else [entity.vehicle for entity in message.entity if entity.HasField("vehicle")]
        stamps_s = sorted((u.timestamp for u in updates or vehicles if u.timestamp in EPOCH_SECONDS), reverse=True)
        # One train's clock may be wrong, so take the newest that another comes close to.
        seconded_s = (newer for newer, older in pairwise(stamps_s) if newer - older <= AGREE_S)
        calls = (call for update in updates for call in update.stop_time_update) if with_times else ()
        times_s = tuple(call.departure.time or call.arrival.time for call in calls)
        header_s = message.header.timestamp and checked_s(message.header.timestamp)
        return cls(
            header_s, next(seconded_s, max(stamps_s, default=0)), max(times_s, default=0), hash(times_s), bool(vehicles)
        )

    @property
    def is_header_behind(self) -> bool:
        return self.updates_s > self.header_s + AGREE_S


def saved_times(messages: Sequence[Stamps]) -> list[int]:
    """When each held, or 0. A header is stuck if it stays the same while the updates' timestamps move."""
    under_header = defaultdict(set)
    for stamps in messages:
        under_header[stamps.header_s, stamps.has_only_positions].add(stamps.updates_s)
    return [
        max(stamps.header_s, stamps.updates_s)
        if not stamps.header_s or len(under_header[stamps.header_s, stamps.has_only_positions]) > 1
        else stamps.header_s
        for stamps in messages
    ]


def live_time(stamps: Stamps, last: Stamps | None, last_s: int, now_s: float) -> int:
    """When a feed's answer held. `last` is the answer before, which held at `last_s`."""
    if not stamps.header_s:
        return stamps.updates_s or int(now_s)
    if stamps.is_header_behind and abs(stamps.updates_s - now_s) <= AGREE_S:
        return stamps.updates_s
    if last is None or last.header_s != stamps.header_s:
        return stamps.header_s
    if stamps.updates_s != last.updates_s and stamps.updates_s <= now_s + AGREE_S:
        return max(stamps.header_s, stamps.updates_s)
    is_of_now = stamps.header_s + AGREE_S < now_s < stamps.last_event_s
    if not stamps.updates_s and stamps.content != last.content and is_of_now:
        return int(now_s)
    return max(stamps.header_s, last_s)
