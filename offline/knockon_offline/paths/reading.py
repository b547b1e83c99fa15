"""The timetable and the routes table."""

import logging
import re

import polars as pl

from knockon_offline.paths.corridor import DAY_SECONDS, EVERY_DAY, Corridor, corridors
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs import is_timetable, weekly_timetable
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.sources import Location
from knockon_stream.inputs.tables import Column, read_table
from knockon_stream.inputs.tables.wrong_rows import refuse

log = logging.getLogger(__name__)

_STATION = Column("station", synonyms=("station_code", "stn_code", "station_name", "stop", "stop_name"))
_ROUTES = (
    Column("route", synonyms=("line", "corridor")),
    _STATION,
    Column("km", "number", ("distance_km", "distance")),
)
_TIMETABLE = (
    Column("train_id", synonyms=("train", "train_number", "train_no", "trip_id")),
    Column("days", synonyms=("weekdays", "running_days", "runs_on")),
    Column("stop_sequence", "integer", ("sequence", "seq"), required=False),
    _STATION,
    Column("arrival", "clock", ("arrival_time", "scheduled_arrival", "arr"), may_be_empty=True),
    Column("departure", "clock", ("departure_time", "scheduled_departure", "dep"), may_be_empty=True),
)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_corridors(timetable: Location, routes: Location, options: ReadOptions = DEFAULTS) -> list[Corridor]:
    route_km = read_routes(routes, options)
    calls = read_timetable(timetable, {station for km in route_km.values() for station in km}, options)
    served = set(calls["station"].unique())
    unserved = [route for route, km in route_km.items() if len(served.intersection(km)) < 2]
    if len(unserved) == len(route_km):
        raise KnockonError(f"{routes}: no route has two stations that are in {timetable}, such as {min(served)!r}")
    for route in unserved:
        log.warning("%s: route %r does not have two stations that are in the timetable", routes, route)
    return list(corridors(calls, route_km))


def read_routes(source: Location, options: ReadOptions = DEFAULTS) -> dict[str, dict[str, float]]:
    """Each route's stations in the order listed, with their km."""
    table = read_table(source, _ROUTES, options)
    if table.is_empty():
        raise KnockonError(f"{source}: there are no routes in it")
    refuse(table, source, ~pl.struct("route", "station").is_first_distinct(), "{station!r} is on {route!r} twice")
    step = pl.col("km").diff() * (pl.col("km").last() - pl.col("km").first())
    refuse(
        table, source, step.over("route") < 0, "km {km:g} is out of order; list the stations as they lie on the route"
    )
    routes = table.group_by("route", maintain_order=True)
    return {route: dict(stations.select("station", "km").rows()) for (route,), stations in routes}


def read_timetable(source: Location, stations: set[str], options: ReadOptions = DEFAULTS) -> pl.DataFrame:
    """Calls in running order. `weekdays` has a bit for each starting day, and times are seconds from its midnight."""
    if is_timetable(source):
        calls = weekly_timetable(source, stations).with_columns(row=pl.lit(None, pl.Int64))
    else:
        calls = read_table(source, _TIMETABLE, options)
        if "stop_sequence" not in calls.columns:
            calls = calls.with_columns(stop_sequence=pl.int_range(pl.len()))
        refuse(calls, source, pl.col("stop_sequence").is_null(), "stop_sequence is empty")
        calls = calls.sort("train_id", "stop_sequence", maintain_order=True)
    calls = calls.with_columns(
        arrival=pl.coalesce("arrival", "departure"), departure=pl.coalesce("departure", "arrival")
    ).drop_nulls("departure")
    if calls.is_empty():
        raise KnockonError(f"{source}: there are no trains with times in it")
    bits = {days: _weekday_bits(days) for days in calls["days"].unique()}
    calls = calls.with_columns(weekdays=pl.col("days").replace_strict(bits, return_dtype=pl.Int64))
    refuse(calls, source, pl.col("weekdays") == 0, "days {days!r} is not like Mon Wed Sat, Mon-Fri or daily")
    differs = pl.col("weekdays") != pl.col("weekdays").first().over("train_id")
    refuse(
        calls, source, differs, "train {train_id!r} has other days at its first stop; give the days that it starts on"
    )
    repeated = ~pl.struct("train_id", "stop_sequence").is_first_distinct()
    refuse(calls, source, repeated, "train {train_id!r} has stop_sequence {stop_sequence} twice")
    return _past_midnight(calls, source)


def _past_midnight(calls: pl.DataFrame, source: Location) -> pl.DataFrame:
    """Count on past 24:00 where the times start again from 00:00."""
    running = (pl.col("arrival") - pl.col("departure").shift().over("train_id")).fill_null(0)
    standing = pl.col("departure") - pl.col("arrival")
    calls = calls.with_columns(running=running, standing=standing)
    backwards = pl.any_horizontal(
        (pl.col(name) < 0) & ~pl.col(name).is_between(-DAY_SECONDS, -DAY_SECONDS // 2, closed="none")
        for name in ("running", "standing")
    )
    refuse(calls, source, backwards, "the times of train {train_id!r} run backwards at {station!r}")
    while_running, while_standing = ((pl.col(name) < 0).cast(pl.Int64) for name in ("running", "standing"))
    midnights = (while_running + while_standing).cum_sum().over("train_id")
    return calls.with_columns(
        pl.col("arrival") + (midnights - while_standing) * DAY_SECONDS, pl.col("departure") + midnights * DAY_SECONDS
    )


def _weekday_bits(days: str) -> int:
    """Monday is the lowest bit. Zero means that the text was not understood."""
    text = re.sub(r"\s*[-\u2013]\s*|\s+to\s+", "-", days.lower())
    if text == "daily":
        return EVERY_DAY
    bits = 0
    for span in re.findall(r"[^\s,;/|+.]+", text):
        ends = [[day for day, name in enumerate(_DAY_NAMES) if name.startswith(word)] for word in span.split("-")]
        if len(ends) > 2 or any(len(matches) != 1 for matches in ends):
            return 0
        first, last = ends[0][0], ends[-1][0]
        for later in range((last - first) % 7 + 1):
            bits |= 1 << (first + later) % 7
    return bits
