"""The line that a run follows on the ground: a leg from each stop that has coordinates to the next.

A leg is cut from the plan's shape, or else is straight. Many runs follow one line, so they share its geometry.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import polyline
import shapely
from shapely.ops import substring

Location = tuple[float, float]  # latitude and longitude

M_PER_DEGREE = 111_200
BESIDE_SHAPE_M = 400  # a stop or a train that is further than this from a shape is not on it
# Track wanders from the straight line between two stops by up to this share of its length, and this much besides.
WANDERS_BY, WANDERS_M = 0.4, 500
LONGEST_DETOUR = 5  # a stretch of shape that is this many times the straight line is the wrong stretch


class Foot(NamedTuple):
    """Where a point falls on a leg: the `share` of the way along, how far off it lies, and the track's bearing."""

    leg: int
    share: float
    off_m: float
    bearing: float


class Geometry:
    """Works in metres east and north of the first stop.

    >>> line = geometry_of(((52.0, 5.0), (52.1, 5.0), (52.1, 5.2)), None)
    >>> [(foot.leg, round(foot.share, 2), round(foot.bearing)) for foot in line.feet((52.025, 5.0))]
    [(0, 0.25, 0)]
    """

    def __init__(self, stops: Sequence[Location], shape: str | None) -> None:
        self._origin = stops[0]
        self._stops = [self._flat(stop) for stop in stops]
        cuts = _cuts([self._flat(point) for point in polyline.decode(shape)], self._stops) if shape else iter(())
        legs = [(next(cuts, None), shapely.LineString(ends)) for ends in pairwise(self._stops)]
        self._is_straight = [cut is None for cut, _ in legs]
        self._legs = np.array([straight if cut is None else cut for cut, straight in legs], object)
        self.lengths_m: list[float] = shapely.length(self._legs).tolist()
        self._widths_m = np.where(
            self._is_straight, np.multiply(self.lengths_m, WANDERS_BY) + WANDERS_M, BESIDE_SHAPE_M
        )

    def feet(self, location: Location) -> Iterator[Foot]:
        """One for each leg that passes near enough."""
        point = shapely.points(flat := self._flat(location))
        offs_m = shapely.distance(self._legs, point)
        for leg in np.flatnonzero(offs_m <= self._widths_m).tolist():
            start, end = self._stops[leg : leg + 2]
            if self._is_straight[leg]:
                # Unlike a perpendicular, this shows progress even where the track sets off the wrong way.
                come_m, to_go_m = math.dist(start, flat), math.dist(flat, end)
                share = come_m / (come_m + to_go_m or 1)
            else:
                along_m = shapely.line_locate_point(self._legs[leg], point)
                share = float(along_m) / self.lengths_m[leg]
                near = shapely.line_interpolate_point(self._legs[leg], [max(along_m - 50, 0), along_m + 50])
                start, end = shapely.get_coordinates(near).tolist()
            yield Foot(leg, share, offs_m.item(leg), math.degrees(math.atan2(end[0] - start[0], end[1] - start[1])))

    def outline(self, leg: int) -> list[Location]:
        """A leg's points, to draw it by."""
        latitudes_longitudes = []
        for east_m, north_m in shapely.get_coordinates(self._legs[leg]).tolist():
            latitude = self._origin[0] + north_m / M_PER_DEGREE
            east = east_m / M_PER_DEGREE / math.cos(math.radians(latitude))
            latitudes_longitudes.append((latitude, self._origin[1] + east))
        return latitudes_longitudes

    def _flat(self, location: Location) -> tuple[float, float]:
        return _offset_m(self._origin, location)


geometry_of = lru_cache(4096)(Geometry)


def distance_m(one: Location, other: Location) -> float:
    return math.hypot(*_offset_m(one, other))


def _offset_m(origin: Location, location: Location) -> tuple[float, float]:
    east = (location[1] - origin[1] + 180) % 360 - 180
    return east * math.cos(math.radians(location[0])) * M_PER_DEGREE, (location[0] - origin[0]) * M_PER_DEGREE


def _cuts(shape: list[tuple[float, float]], stops: list[tuple[float, float]]) -> Iterator[shapely.LineString | None]:
    """For each leg, the shortest stretch of the shape that joins its stops, or None.

    Real shapes are drawn backwards, go on beyond the trip, and pass a station twice. None of that matters here.
    """
    line, pieces = shapely.LineString(shape), shapely.linestrings(np.stack([shape[:-1], shape[1:]], axis=1))
    starts_m = np.cumsum(lengths_m := shapely.length(pieces)) - lengths_m

    def passings_m(stop: tuple[float, float]) -> list[float]:
        offs_m = np.pad(shapely.distance(pieces, point := shapely.points(stop)), 1, constant_values=np.inf)
        is_nearest = (offs_m[1:-1] < offs_m[:-2]) & (offs_m[1:-1] <= offs_m[2:]) & (offs_m[1:-1] <= BESIDE_SHAPE_M)
        nearest = np.flatnonzero(is_nearest & (lengths_m > 0))[:8]
        return (starts_m[nearest] + shapely.line_locate_point(pieces[nearest], point)).tolist()

    for ends, passings in zip(pairwise(stops), pairwise(map(passings_m, stops)), strict=True):
        from_m, to_m = min(product(*passings), key=lambda pair: abs(pair[1] - pair[0]), default=(0, 0))
        is_sound = 1 < abs(to_m - from_m) <= LONGEST_DETOUR * math.dist(*ends) + WANDERS_M
        yield substring(line, from_m, to_m) if is_sound else None
