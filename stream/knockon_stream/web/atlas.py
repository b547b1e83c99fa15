"""The railway on the ground, worked out from its plans: where the stations lie, and the track between them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import networkx as nx
import shapely

from knockon_stream.engine import Timetable
from knockon_stream.engine.view import Location, Track

# A leg runs over other legs if they join its ends and are no more than this many times as long.
SAME_TRACK_IF_STRAIGHT, SAME_TRACK_IF_SHAPED = 1.35, 1.05


@dataclass(frozen=True)
class _Route:
    """The stations and shape that many runs share, with the plan of any one of them."""

    stations: tuple[str, ...]
    shape: str | None
    plan: Timetable = field(compare=False)


class Atlas:
    """`tracks` has each stretch once. An express follows the stretches of the stopping trains, and adds none."""

    def __init__(self, routes: frozenset[_Route]) -> None:
        self.stations: dict[str, Location] = {}
        self.routes_at: Counter[str] = Counter()
        self.tracks: list[list[Location]] = []
        self._courses: dict[tuple[str, str], list[Location]] = {}
        legs: dict[tuple[str, str], tuple[float, list[Location]]] = {}
        for route in sorted(routes, key=lambda route: (route.shape is None, route.stations, route.shape)):
            track = Track(route.plan)
            names = [route.stations[track.events[stop][0]] for stop in track.located]
            self.stations = dict(zip(names, filter(None, track.locations), strict=True)) | self.stations
            self.routes_at.update(names)
            for leg, (start, end) in enumerate(pairwise(names)):
                if track.geometry and start != end and (start, end) not in legs and (end, start) not in legs:
                    legs[start, end] = track.geometry.lengths_m[leg], track.geometry.outline(leg)
        self._lay(legs)

    def between(self, start: str, end: str, share: float) -> Location | None:
        """A point so far along the way from one station to another."""
        if (course := self._courses.get((start, end))) is None:
            return self.stations.get(start)
        point = shapely.line_interpolate_point(shapely.linestrings(course), share, normalized=True)
        return point.x, point.y

    def course(self, start: str, end: str | None) -> list[Location]:
        ends = [self.stations[name] for name in (start, end) if name in self.stations]
        return self._courses.get((start, end or start), ends)

    def _lay(self, legs: dict[tuple[str, str], tuple[float, list[Location]]]) -> None:
        laid = nx.Graph()
        laid.add_nodes_from(self.stations)
        for (start, end), (length_m, course) in sorted(legs.items(), key=lambda leg: leg[1][0]):
            longest_m = length_m * (SAME_TRACK_IF_SHAPED if len(course) > 2 else SAME_TRACK_IF_STRAIGHT)
            try:
                _, through = nx.single_source_dijkstra(laid, start, end, math.ceil(longest_m))
                course = [point for stretch in pairwise(through) for point in self._courses[stretch]]
            except nx.NetworkXNoPath:
                laid.add_edge(start, end, weight=length_m)
                self.tracks.append(course)
            self._courses[start, end], self._courses[end, start] = course, course[::-1]


_atlases = lru_cache(8)(Atlas)


def atlas_of(plans: Iterable[Timetable]) -> Atlas:
    """It is worked out again only when a route comes or goes."""
    return _atlases(frozenset(_Route(tuple(plan.stations), plan.shape, plan) for plan in plans if plan.coordinates))
