"""The stops of a GTFS timetable: the station and platform of each, and how long a change takes there."""

from typing import NamedTuple

import polars as pl

from knockon_schemas import limits
from knockon_stream.inputs.namesakes import metres_between, with_namesakes_apart

_ONE_STATION_M = 300


class Place(NamedTuple):
    """One row of stops.txt. `has_platforms` marks a parent station, at which no trip calls."""

    station: str
    platform: str | None = None
    transfer_s: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    has_platforms: bool = False

    def adjoins(self, other: "Place") -> bool:
        """Whether two stops with no parent in common look like platforms of one station."""
        if not (self.latitude and self.longitude and other.latitude and other.longitude):
            stem, other_stem = (place.station.rpartition(" ")[0] for place in (self, other))
            is_numbered = all(len(place.station.split()[-1]) <= 2 for place in (self, other))
            return is_numbered and bool(stem) and stem == other_stem
        return metres_between((self.latitude, self.longitude), (other.latitude, other.longitude)) <= _ONE_STATION_M


def stop_table(stops: pl.DataFrame, transfers: pl.DataFrame) -> pl.DataFrame:
    """Each `stop_id` with the fields of `Place`, and its station's id and code.

    Platforms share a station, but two parent stations of one name do not, and nor do stops that are far apart.
    """
    stops = stops.unique("stop_id", keep="first")
    parent = pl.col("parent_station")
    parents = stops.select(parent_station="stop_id", parent_name="stop_name", parent_code="stop_code")
    name = pl.coalesce("parent_name", "stop_name", "stop_id")
    is_shared = (parent.drop_nulls().n_unique().over(name) > 1) & parent.is_not_null()
    table = stops.join(parents, on="parent_station", how="left").select(
        "stop_id",
        station=pl.when(is_shared).then(pl.format("{} ({})", name, parent)).otherwise(name),
        station_id=pl.coalesce(parent, "stop_id"),
        station_code=pl.coalesce("parent_code", "stop_code", "stop_id"),
        platform="platform_code",
        latitude=_degrees("stop_lat", 90),
        longitude=_degrees("stop_lon", 180),
        has_platforms=pl.col("stop_id").is_in(parent.drop_nulls().implode()),
    )
    # Of several parents with one name, the platforms have been renamed already.
    sites = table.filter(~pl.col("has_platforms")).sort("stop_id").unique(["station", "station_id"], keep="first")
    table = with_namesakes_apart(table, sites, "station_id")
    return table.join(_transfer_times(table, transfers), on="station", how="left")


def _degrees(column: str, most: int) -> pl.Expr:
    degrees = pl.col(column).cast(pl.Float64, strict=False)
    return pl.when(degrees.abs() <= most).then(degrees)


def _transfer_times(stops: pl.DataFrame, transfers: pl.DataFrame) -> pl.DataFrame:
    """A station's own time for a change, or else the longest between its platforms, whatever the trains."""
    time_s = pl.col("min_transfer_time")
    general = transfers.filter(
        pl.all_horizontal(pl.col("^(from|to)_(route|trip)_id$").is_null()),
        pl.col("transfer_type").fill_null(0) <= 2,  # the others forbid a change, or need none
        time_s.is_between(0, limits.MAX_TRANSFER_S),
    )
    return (
        general.join(stops.select("station", "has_platforms", from_stop_id="stop_id"), on="from_stop_id")
        .join(stops.select("station", to_stop_id="stop_id"), on=["to_stop_id", "station"])
        .group_by("station")
        .agg(transfer_s=pl.coalesce(time_s.filter("has_platforms").max(), time_s.max()))
    )
