"""A GTFS timetable: which trips run on a day, and the plan of each."""

import logging
from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import cached_property, lru_cache
from pathlib import PurePath
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Plan, Stop
from knockon_schemas.zones import day_start_s, instant, zone_name
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Location, Source, opened
from knockon_stream.inputs.tables import Column, load_grids, typed
from knockon_stream.inputs.tables.columns import ColumnType

log = logging.getLogger(__name__)

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DTYPES = {"text": pl.String, "integer": pl.Int64, "clock": pl.Int64, "boolean": pl.Boolean, "date": pl.Date}
# Tram, metro, rail, cable tram, funicular and monorail, then the extended types for the same.
_RAIL_TYPES = {0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400}


def _optional(*names: str, kind: ColumnType = "text") -> list[Column]:
    return [Column(name, kind, required=False) for name in names]


FILES = {
    "agency.txt": [Column("agency_timezone")],
    "stops.txt": [Column("stop_id"), *_optional("stop_name", "stop_code", "parent_station")],
    "routes.txt": [
        Column("route_id"),
        *_optional("route_short_name", "route_long_name"),
        *_optional("route_type", kind="integer"),
    ],
    "trips.txt": [
        *map(Column, ("trip_id", "route_id", "service_id")),
        *_optional("trip_short_name", "block_id"),
        *_optional("direction_id", kind="integer"),
    ],
    "stop_times.txt": [
        *map(Column, ("trip_id", "stop_id")),
        Column("stop_sequence", "integer"),
        *_optional("arrival_time", "departure_time", kind="clock"),
        *_optional("pickup_type", "drop_off_type", kind="integer"),
    ],
    "calendar.txt": [
        Column("service_id"),
        *(Column(day, "boolean") for day in _WEEKDAYS),
        *(Column(end, "date") for end in ("start_date", "end_date")),
    ],
    "calendar_dates.txt": [Column("service_id"), Column("date", "date"), Column("exception_type", "integer")],
    "frequencies.txt": [
        Column("trip_id"),
        *(Column(end, "clock") for end in ("start_time", "end_time")),
        Column("headway_secs", "integer"),
    ],
}
_REQUIRED = ("agency.txt", "stops.txt", "trips.txt", "stop_times.txt")


class Trip(NamedTuple):
    """`start_s` and `end_s` count from the start of the service day. `calls` are rows of `Timetable.calls`."""

    trip_id: str
    service_id: str
    route_id: str
    direction_id: int | None
    short_name: str | None
    block_id: str | None
    line: str | None
    is_rail: bool
    is_frequent: bool
    start_s: int
    end_s: int
    first_call: int
    calls: int


def is_timetable(location: Location) -> bool:
    with opened([location]) as sources:
        return any(PurePath(source.name).name.lower() == "stop_times.txt" for source in sources)


class Timetable:
    """Reads a zip, a folder or a URL. Rows with faults are left out, and counted in the log."""

    def __init__(self, location: Location) -> None:
        with opened([location]) as sources:
            files = {PurePath(source.name).name.lower(): source for source in sources}
            where = PurePath(sources[0].name).parent if len(sources) > 1 else sources[0].name
            if missing := [name for name in _REQUIRED if name not in files]:
                raise KnockonError(f"{where}: not a GTFS timetable, as it has no {missing[0]}")
            tables = {name.removesuffix(".txt"): _read(files.get(name), columns) for name, columns in FILES.items()}
        if (zone := zone_name(str(tables["agency"]["agency_timezone"].first()))) is None:
            raise KnockonError(f"{files['agency.txt'].name}: agency_timezone is not a time zone such as Europe/London")
        self.zone = ZoneInfo(zone)
        self.stops = _stations(tables["stops"])
        self.stations: dict[str, str] = dict(self.stops.select("stop_id", "station").iter_rows())
        self.calls = _calls(tables["stop_times"])
        self.frequencies = tables["frequencies"].filter(pl.col("headway_secs") > 0)
        self.lines, self.trips = _trips(tables, self.calls)
        self._calendar, self._exceptions = tables["calendar"], tables["calendar_dates"]
        self.services_on = lru_cache(8)(self._services_on)
        self._shared_names = lru_cache(8)(self._shared_names_on)

    @cached_property
    def starting(self) -> dict[tuple[str, int], list[Trip]]:
        """The trips by route and start time."""
        trips: dict[tuple[str, int], list[Trip]] = {}
        for trip in self.trips.values():
            trips.setdefault((trip.route_id, trip.start_s), []).append(trip)
        return trips

    def span(self) -> tuple[date, date] | None:
        """The first and last days of the calendars."""
        days = [*self._calendar["start_date"], *self._calendar["end_date"], *self._exceptions["date"].unique()]
        return (min(days), max(days)) if days else None

    def _services_on(self, day: date) -> frozenset[str]:
        usual = self._calendar.filter(_WEEKDAYS[day.weekday()], pl.lit(day).is_between("start_date", "end_date"))
        today = self._exceptions.filter(date=day)
        added, removed = (frozenset(today.filter(exception_type=kind)["service_id"]) for kind in (1, 2))
        return (frozenset(usual["service_id"]) | added) - removed

    def _shared_names_on(self, day: date) -> set[str | None]:
        services = self.services_on(day)
        return shared_names(trip for trip in self.trips.values() if trip.service_id in services)

    def train_id(self, trip: Trip, day: date, start_s: int) -> str:
        """The train's public number where that tells it from the day's others, else its trip's id."""
        is_own = trip.service_id in self.services_on(day) and trip.short_name not in self._shared_names(day)
        name = trip.short_name if is_own and trip.short_name else trip.trip_id
        return f"{name}@{clock_text(start_s)}" if trip.is_frequent else name

    def plan(self, trip: Trip, day: date, start_s: int, network: str) -> Plan:
        """The trip as it runs on `day`, moved to leave at `start_s`."""
        origin_s = day_start_s(day, self.zone) + start_s - trip.start_s
        calls = self.calls.slice(trip.first_call, trip.calls).drop("trip_id")
        stops = [
            Stop(
                stop_sequence=number,
                station=self.stations.get(stop_id, stop_id),
                stop_id=stop_id,
                passes=passes,
                arrival=None if arrival_s is None else instant(origin_s + arrival_s, self.zone),
                departure=None if departure_s is None else instant(origin_s + departure_s, self.zone),
            )
            for number, stop_id, passes, arrival_s, departure_s in calls.iter_rows()
        ]
        train_id = self.train_id(trip, day, start_s)
        return Plan(
            network=network,
            service_date=day,
            train_id=train_id,
            trip_id=None if train_id == trip.trip_id else trip.trip_id,
            block_id=None if trip.is_frequent else trip.block_id,
            line=trip.line,
            timezone=self.zone.key,
            stops=stops,
        )


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def shared_names(trips: Iterable[Trip]) -> set[str | None]:
    """The short names that are some other trip's name or id as well."""
    names = Counter(name for trip in trips for name in {trip.short_name, trip.trip_id})
    return {name for name, count in names.items() if count > 1}


def _read(source: Source | None, columns: list[Column]) -> pl.DataFrame:
    table = pl.DataFrame(schema={column.name: _DTYPES[column.type] for column in columns})
    if source is None or not source.head().strip():
        return table
    options = ReadOptions()
    rows = typed(load_grids(source, columns, options)[0], columns, options)
    if not (faults := rows.select("row", "fault").drop_nulls()).is_empty():
        log.warning("%s: left out %d rows, the first at row %d: %s", source.name, faults.height, *faults.row(0))
    return pl.concat([table, rows.filter(pl.col("fault").is_null()).drop("row", "fault")], how="diagonal")


def _stations(stops: pl.DataFrame) -> pl.DataFrame:
    """Each stop's station. Platforms share one, but two parent stations of one name do not."""
    stops = stops.unique("stop_id", keep="first")
    parents = stops.select(parent_station="stop_id", parent_name="stop_name", parent_code="stop_code")
    name = pl.coalesce("parent_name", "stop_name", "stop_id")
    is_shared = (pl.col("parent_station").drop_nulls().n_unique().over(name) > 1) & pl.col(
        "parent_station"
    ).is_not_null()
    return stops.join(parents, on="parent_station", how="left").select(
        "stop_id",
        station=pl.when(is_shared).then(pl.format("{} ({})", name, "parent_station")).otherwise(name),
        station_id=pl.coalesce("parent_station", "stop_id"),
        station_code=pl.coalesce("parent_code", "stop_code", "stop_id"),
    )


def _calls(stop_times: pl.DataFrame) -> pl.DataFrame:
    """Calls in order. A trip has no first arrival or last departure, and untimed stops are spaced evenly."""
    trip = pl.col("trip_id")
    is_first, is_last = trip.ne_missing(trip.shift()), trip.ne_missing(trip.shift(-1))
    between = pl.coalesce("departure_time", "arrival_time").interpolate().over(trip).round().cast(pl.Int64)
    passes = ((pl.col("pickup_type") == 1) & (pl.col("drop_off_type") == 1) & ~is_first & ~is_last).fill_null(False)
    calls = stop_times.unique(["trip_id", "stop_sequence"], keep="last").sort("trip_id", "stop_sequence")
    return calls.select(
        "trip_id",
        "stop_sequence",
        "stop_id",
        passes=passes,
        arrival=pl.when(~is_first & ~passes).then(pl.coalesce("arrival_time", between)),
        departure=pl.when(~is_last).then(between),
    )


def _trips(tables: dict[str, pl.DataFrame], calls: pl.DataFrame) -> tuple[dict[str, str], dict[str, Trip]]:
    """Each route's line, and the trips that have times."""
    short, long = pl.col("route_short_name"), pl.col("route_long_name")
    own_short = pl.when(short.is_unique()).then(short)
    routes = tables["routes"].select(
        "route_id",
        line=pl.coalesce(own_short, pl.concat_str(short, long, separator=" ").str.head(200), short, long, "route_id"),
        is_rail=pl.col("route_type").is_in(_RAIL_TYPES),
    )
    if not routes["is_rail"].any():  # whoever hands in buses alone means them
        routes = routes.with_columns(is_rail=True)
    extents = (
        calls.with_row_index()
        .group_by("trip_id")
        .agg(
            start_s=pl.col("departure").min(),
            end_s=pl.col("arrival").max(),
            first_call=pl.col("index").min(),
            calls=pl.len(),
        )
    )
    trips = (
        tables["trips"]
        .join(extents.drop_nulls(), on="trip_id", maintain_order="left")
        .join(routes, on="route_id", how="left", maintain_order="left")
        .with_columns(
            pl.col("is_rail").fill_null(True),
            short_name="trip_short_name",
            is_frequent=pl.col("trip_id").is_in(tables["frequencies"]["trip_id"].implode()),
        )
    )
    lines = dict(routes.select("route_id", "line").iter_rows())
    return lines, {row[0]: Trip(*row) for row in trips.select(Trip._fields).iter_rows()}
