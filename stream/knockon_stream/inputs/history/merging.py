"""Several streams of messages as one, in order of time. Each stream keeps its own order."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import inf
from operator import itemgetter
from typing import TypeVar

from knockon_schemas.messages import Clock, Message, known_at
from knockon_schemas.outputs import Rejection

Item = TypeVar("Item", bound=Message | tuple[str, Message] | Rejection)
Turn = tuple[float, bool]  # a time, and whether it is a clock, which comes after all else of its instant


def merged_by_time(streams: Sequence[Iterable[Item]], starts_s: Sequence[float] = ()) -> Iterator[Item]:
    """What has no time of its own, such as a plan, goes as soon as it is reached.

    A stream is not touched before its time in `starts_s`, so that a year of daily files is not all open at once.
    """
    if len(streams) == 1:
        return iter(streams[0])
    turns = map(_with_turns, streams, starts_s or [-inf] * len(streams))
    return (item for _, items in heapq.merge(*turns, key=itemgetter(0)) for item in items)


def start_of(stream: Iterable[Item]) -> float:
    """When a stream begins, in seconds since 1970. One that tells of no train's progress comes before all others."""
    times_s = (turn[0] for item in stream if (turn := _turn(item)) and _message(item).type != "cancellation")
    return min(islice(times_s, 2), default=-inf)


def _with_turns(stream: Iterable[Item], start_s: float) -> Iterator[tuple[Turn, list[Item]]]:
    turn, held = (start_s, False), list[Item]()
    yield turn, []
    for item in stream:
        if following := _turn(item):
            # By the earlier of two, so that one message that is dated in the future does not hold back all the rest.
            yield min(turn, following), held
            turn, held = following, [item]
        elif held:
            held.append(item)
        else:
            yield turn, [item]
    yield turn, held


def _turn(item: Item) -> Turn | None:
    if isinstance(item, Rejection) or (time := known_at(message := _message(item))) is None:
        return None
    return time.timestamp(), isinstance(message, Clock)


def _message(item: Item) -> Message:
    assert not isinstance(item, Rejection)
    return item[1] if isinstance(item, tuple) else item
