"""A run's way from its origin to its end, and where a train has been seen on it.

A place on the way is a `progress`: 0 at the first stop, 1 at the second, and 1.25 a quarter of the way on to the third.
A whole number always means that the train is at that station.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

from knockon_stream.engine.accounts.geometry import Location, distance_m, geometry_of
from knockon_stream.engine.accounts.timetable import Timetable

BEFORE_ORIGIN = -1.0  # the progress of a vehicle that has been given its run, but has still to come for it
# A station reaches this share of the way to its nearest neighbour, within these bounds.
STATION_SHARE, STATION_M = 0.12, (50.0, 300.0)
SLOWEST_M_PER_S, FASTEST_M_PER_S = 6.0, 90.0  # on average over a link, whatever the timetable allows
SHORTEST_LINK_S, SHORTEST_DWELL_S = 40, 40


class Fix(NamedTuple):
    """A position, placed on its run. `mean_speed` is along the run since the fix before."""

    time: int
    progress: float
    location: Location | None
    speed: float | None
    still_since: int
    is_stated: bool = False  # the feed named the stop
    mean_speed: float | None = None

    @property
    def is_at_station(self) -> bool:
        return self.progress >= 0 and self.progress % 1 == 0


@dataclass
class Whereabouts:
    """`fix` is the last position that was believed, and `seen` the last of all."""

    fix: Fix | None = None
    seen: Fix | None = None
    held_back: dict[int, int] = field(default_factory=dict)  # inferred times by position, while a report may yet come

    def state(self) -> list[Any]:
        return [self.fix, self.seen, list(self.held_back.items())]

    @classmethod
    def from_state(cls, state: list[Any]) -> Self:
        fix, seen = (each and Fix(*each)._replace(location=each[2] and tuple(each[2])) for each in state[:2])
        return cls(fix, seen, dict(state[2]))


class Candidate(NamedTuple):
    """A place where a train may be, how far off the track that would put it, and the track's bearing there."""

    progress: float
    off_m: float
    bearing: float | None = None


class Track:
    """The lists are indexed by stop. `events` has each stop's first and last position in the timetable.

    A stop with no coordinates is put between its neighbours, as far along as its planned time is.
    """

    def __init__(self, timetable: Timetable) -> None:
        events: dict[int, list[int]] = {}
        for position, sequence in enumerate(timetable.stop_sequences):
            events.setdefault(sequence, [position, position])[1] = position
        self.events = list(events.values())
        self.stop_of = {sequence: stop for stop, sequence in enumerate(events)}
        self.locations: list[Location | None] = [
            (found[0], found[1]) if (found := timetable.location(first)) else None for first, _ in self.events
        ]
        self._due = [(timetable.scheduled[first], timetable.scheduled[last]) for first, last in self.events]
        # Many timetables give a call no time of its own, and leave that in the running time.
        self.dwells_s = [
            max(leaves - comes, SHORTEST_DWELL_S * (first != last))
            for (comes, leaves), (first, last) in zip(self._due, self.events, strict=True)
        ]
        planned_s = [
            max(onward[1] - dwell_s - here[1], SHORTEST_LINK_S)
            for (here, onward), dwell_s in zip(pairwise(self._due), self.dwells_s[1:], strict=True)
        ]
        self.located = [stop for stop, location in enumerate(self.locations) if location]
        self.geometry = geometry_of(tuple(filter(None, self.locations)), timetable.shape) if self.located[1:] else None
        self.links_m = [math.nan] * len(planned_s)
        for leg, (start, end) in enumerate(pairwise(self.located)):
            assert self.geometry
            m_per_s = max(self.geometry.lengths_m[leg], 1) / sum(planned_s[start:end])
            self.links_m[start:end] = [time_s * m_per_s for time_s in planned_s[start:end]]
        self._metres = [0.0, *accumulate(0.0 if math.isnan(link_m) else link_m for link_m in self.links_m)]
        self._running_s = [0.0, *accumulate(map(_running_s, planned_s, self.links_m))]

    def candidates(self, location: Location, may_be_calling: bool) -> Iterator[Candidate]:
        for foot in self.geometry.feet(location) if self.geometry else ():
            start, end = self.located[foot.leg : foot.leg + 2]
            nearer = start if foot.share < 0.5 else end
            if may_be_calling and self.distance_to_m(nearer, location) <= self._reach_m(nearer):
                yield Candidate(nearer, foot.off_m)
                continue
            along_m = self._metres[start] + foot.share * (self._metres[end] - self._metres[start])
            link = min(bisect_right(self._metres, along_m, start, end), end) - 1
            share = (along_m - self._metres[link]) / self.links_m[link]
            yield Candidate(link + min(max(share, 0.001), 0.999), foot.off_m, foot.bearing)

    def distance_to_m(self, stop: int, location: Location | None) -> float:
        """As the crow flies, or NaN."""
        return distance_m(its, location) if location and (its := self.locations[stop]) else math.nan

    def metres(self, start: float, end: float) -> float:
        """Along the track, and negative backwards. NaN beyond the stops that have coordinates."""
        is_known = self.located and self.located[0] <= min(start, end) and max(start, end) <= self.located[-1]
        return _at(self._metres, end) - _at(self._metres, start) if is_known else math.nan

    def running_s(self, start: float, end: float) -> float:
        """How long a train takes from one place to another, without its stops."""
        return _at(self._running_s, end) - _at(self._running_s, start)

    def due(self, progress: float) -> float:
        """When the timetable has the train there, or has it leave if that is a station."""
        stop, share = int(progress), progress % 1
        leaves = self._due[stop][1]
        return leaves + share * (self._due[stop + 1][0] - leaves) if share else leaves

    def _reach_m(self, stop: int) -> float:
        nearest_m = min(link_m for link_m in self.links_m[max(stop - 1, 0) : stop + 1] if not math.isnan(link_m))
        return min(max(STATION_SHARE * nearest_m, STATION_M[0]), STATION_M[1])


def _running_s(planned_s: float, link_m: float) -> float:
    if math.isnan(link_m):
        return planned_s
    return min(max(planned_s, link_m / FASTEST_M_PER_S), SHORTEST_LINK_S + link_m / SLOWEST_M_PER_S)


def _at(by_stop: list[float], progress: float) -> float:
    stop, share = int(progress), progress % 1
    return by_stop[stop] + share * (by_stop[stop + 1] - by_stop[stop]) if share else by_stop[stop]
