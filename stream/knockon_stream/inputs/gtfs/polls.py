"""A railway may publish its trip updates and its vehicle positions apart. Fetched together, they are one poll."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_stream.inputs.gtfs.rules.stuck_header import Stamps

Saved = TypeVar("Saved")

TOGETHER_WITHIN_S = 20


def polls(times_s: dict[Saved, int], stamps: dict[Saved, Stamps]) -> Iterator[list[Saved]]:
    """Saved messages in order of time, alone or in pairs: one with trip updates, and one with only positions."""
    poll: list[Saved] = []
    for saved in sorted(times_s, key=times_s.__getitem__):
        is_other_half = len(poll) == 1 and stamps[poll[0]].has_only_positions != stamps[saved].has_only_positions
        if poll and not (is_other_half and times_s[saved] - times_s[poll[0]] <= TOGETHER_WITHIN_S):
            yield poll
            poll = []
        poll.append(saved)
    if poll:
        yield poll


def combined(parts: Sequence[tuple[FeedMessage, int]]) -> tuple[FeedMessage, int]:
    """Several messages, each with its time, as one with the latest time. It changes those that it is given.

    What an earlier message says keeps that message's time. Otherwise its predictions could pass for actual times.
    """
    latest_s = max(time_s for _, time_s in parts)
    for message, time_s in parts:
        for entity in message.entity if time_s < latest_s else ():
            for said in (getattr(entity, name) for name in ("trip_update", "vehicle") if entity.HasField(name)):
                said.timestamp = min(said.timestamp or time_s, time_s)
    whole, *others = sorted((message for message, _ in parts), key=has_trip_updates, reverse=True)
    for other in others:
        whole.entity.extend(other.entity)
    return whole, latest_s


def has_trip_updates(message: FeedMessage) -> bool:
    return any(entity.HasField("trip_update") for entity in message.entity)
