"""Stations that share a name and nothing else."""

import math
from collections.abc import Sequence

import polars as pl

SAME_STATION_M = 2000  # generous, since a large station's stops may be far apart
_M_PER_DEGREE = 111_200

Point = tuple[float, float]  # latitude and longitude


def metres_between(one: Point, other: Point) -> float:
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return math.hypot(one[0] - other[0], east) * _M_PER_DEGREE


def with_namesakes_apart(table: pl.DataFrame, places: pl.DataFrame, key: str) -> pl.DataFrame:
    """`places` has coordinates for each `station` and `key`. Each of several sites of one name gets its lowest key."""
    located = places.filter(pl.col("latitude") != 0, pl.col("longitude").is_not_null()).sort(key)
    namesakes = located.filter(pl.col("station").is_duplicated()).group_by("station").agg(key, "latitude", "longitude")
    names = []
    for name, ids, latitudes, longitudes in namesakes.iter_rows():
        if any(firsts := _sites(list(zip(latitudes, longitudes, strict=True)))):
            names += [(name, own, f"{name} ({ids[first]})") for own, first in zip(ids, firsts, strict=True)]
    if not names:
        return table
    renamed = pl.DataFrame(names, ["station", key, "renamed"], orient="row")
    table = table.join(renamed, on=["station", key], how="left", maintain_order="left")
    return table.with_columns(station=pl.coalesce("renamed", "station")).drop("renamed")


def _sites(points: Sequence[Point]) -> list[int]:
    """For each point of one name, the index of the first that is at the same station.

    >>> _sites([(52.0, 5.0), (56.0, 5.0), (52.001, 5.0)])
    [0, 1, 0]
    """
    firsts: list[int] = []
    found = []
    for index, point in enumerate(points):
        found.append(next((each for each in firsts if metres_between(points[each], point) <= SAME_STATION_M), index))
        if found[-1] == index:
            firsts.append(index)
    return found
