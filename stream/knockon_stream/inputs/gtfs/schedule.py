"""A GTFS timetable: which trips run on a day, and the plan of each."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache, partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from knockon_schemas import limits
from knockon_schemas.messages import Plan, Stop
from knockon_schemas.zones import day_start_s, instant
from knockon_stream.inputs.gtfs.files import WEEKDAYS, Tables, read_tables
from knockon_stream.inputs.gtfs.places import Place, stop_table
from knockon_stream.inputs.gtfs.shapes import Shapes
from knockon_stream.inputs.gtfs.transfers import Transfers
from knockon_stream.inputs.sources import Location
from knockon_stream.inputs.tables.times import DAY_S

_TRIPS_AT_HAND = 20_000


class Route(NamedTuple):
    line: str
    is_rail: bool
    zone: str


class Trip(NamedTuple):
    """`start_s` and `end_s` count from the start of the service day. `calls` are rows of `Schedule.calls`."""

    trip_id: str
    service_id: str
    route_id: str
    direction_id: int | None
    short_name: str | None
    block_id: str | None
    line: str | None
    zone: str
    is_rail: bool
    is_frequent: bool
    start_s: int
    end_s: int
    dwells_at_end: bool
    first_call: int
    calls: int
    shape_id: str | None = None

    def day_start_s(self, day: date) -> int:
        return day_start_s(day, ZoneInfo(self.zone))


class Start(NamedTuple):
    """One run of a trip. `start_s` counts from the start of the service day, and the other times from 1970."""

    trip: Trip
    service_date: date
    start_s: int
    starts_at_s: int
    ends_at_s: int


class StopTime(NamedTuple):
    stop_sequence: int
    stop_id: str
    passes: bool
    arrival_s: int | None
    departure_s: int | None
    set_down_only: bool
    pick_up_only: bool


class Schedule:
    """Reads a zip, a folder or a URL. Rows with faults are left out, and counted in the log."""

    def __init__(self, location: Location) -> None:
        tables = read_tables(location)
        self.zone = ZoneInfo(tables["agency"]["zone"][0])
        self.stop_table = stop_table(tables["stops"], tables["transfers"])
        self.places = {row[0]: Place(*row[1:]) for row in self.stop_table.select("stop_id", *Place._fields).iter_rows()}
        self.calls = _calls(tables["stop_times"])
        self._shapes = Shapes(tables["shapes"])
        self.frequencies = tables["frequencies"].filter(pl.col("headway_secs") > 0)
        self._exactly_timed = set(self.frequencies.filter(exact_times=1)["trip_id"])
        self.routes, self.trips = _routes_and_trips(tables, self.calls)
        self._calendar, self._exceptions = tables["calendar"], tables["calendar_dates"]
        self.services_on = lru_cache(32)(self._services_on)
        self.names_on = lru_cache(8)(self._names_on)
        self.starts_on = lru_cache(limits.MAX_RUN_DAYS + 4)(self._starts_on)
        self.stop_times = lru_cache(_TRIPS_AT_HAND)(self._stop_times)
        of_parents = self.stop_table.filter(~pl.col("has_platforms")).select("station_id", "station").iter_rows()
        self._transfers = Transfers(tables["transfers"], self.places, of_parents, self._last_station)

    @cached_property
    def starting(self) -> dict[int | None, list[Trip]]:
        """The trips by the time of day at which they start. Those that go by frequency are under None."""
        trips: dict[int | None, list[Trip]] = {}
        for trip in self.trips.values():
            trips.setdefault(None if trip.is_frequent else trip.start_s % DAY_S, []).append(trip)
        return trips

    @cached_property
    def longest_days(self) -> int:
        """How many midnights after the start of its service day a train may still be running."""
        ends_s = [trip.end_s for trip in self.trips.values() if trip.is_rail]
        ends_s += (self.frequencies["end_time"] + DAY_S).to_list()
        return min(max(ends_s, default=0) // DAY_S, limits.MAX_RUN_DAYS)

    @cached_property
    def route_stations(self) -> dict[str, frozenset[str]]:
        routes = pl.DataFrame({"trip_id": list(self.trips), "route_id": [t.route_id for t in self.trips.values()]})
        stops = (
            self.calls.join(routes.cast(pl.String), on="trip_id").group_by("route_id").agg(pl.col("stop_id").unique())
        )
        return {route_id: frozenset(map(self.station, stop_ids)) for route_id, stop_ids in stops.iter_rows()}

    def station(self, stop_id: str) -> str:
        return place.station if (place := self.places.get(stop_id)) else stop_id

    def span(self) -> tuple[date, date] | None:
        """The first and last days of the calendars."""
        days = [*self._calendar["start_date"], *self._calendar["end_date"], *self._exceptions["date"].unique()]
        return (min(days), max(days)) if days else None

    def runs(self, trip: Trip, day: date) -> bool:
        return trip.service_id in self.services_on(day)

    def train_id(self, trip: Trip, day: date, start_s: int) -> str:
        """The train's public number where that tells it from the day's others, else its trip's id."""
        is_own = self.runs(trip, day) and self.names_on(day)[trip.short_name] == 1
        name = trip.short_name if is_own and trip.short_name else trip.trip_id
        return f"{name}@{clock_text(start_s)}" if trip.is_frequent else name

    def stop(self, number: int, stop_id: str, times_s: Iterable[int | None], zone: str, passes: bool = False) -> Stop:
        """A call at `stop_id`, whose arrival and departure are `times_s`."""
        place = self.places.get(stop_id) or Place(stop_id)
        arrival, departure = (None if time_s is None else local_times(zone)(time_s) for time_s in times_s)
        return Stop(
            stop_sequence=number,
            station=place.station,
            stop_id=stop_id,
            platform=place.platform,
            transfer_seconds=place.transfer_s,
            latitude=place.latitude,
            longitude=place.longitude,
            passes=passes,
            arrival=arrival,
            departure=departure,
        )

    def plan(self, trip: Trip, day: date, start_s: int, network: str) -> Plan:
        """The trip as it runs on `day`, moved to leave at `start_s`."""
        origin_s = trip.day_start_s(day) + start_s - trip.start_s
        stops = [self._call(call, trip, day, origin_s) for call in self.stop_times(trip)]
        train_id = self.train_id(trip, day, start_s)
        return Plan(
            network=network,
            service_date=day,
            train_id=train_id,
            trip_id=None if train_id == trip.trip_id else trip.trip_id,
            route_id=trip.route_id,
            block_id=None if trip.is_frequent else trip.block_id,
            exact_times=trip.trip_id in self._exactly_timed or None,
            formed_by=self._formed_by(trip, day),
            line=trip.line,
            timezone=trip.zone,
            shape=self._shapes.encoded(trip.shape_id),
            stops=stops,
        )

    def _call(self, call: StopTime, trip: Trip, day: date, origin_s: int) -> Stop:
        def may_run(trip_id: str) -> bool:
            other = self.trips.get(trip_id)
            return other is not None and any(self.runs(other, day + timedelta(days)) for days in (0, 1, -1))

        times_s = (None if time_s is None else origin_s + time_s for time_s in (call.arrival_s, call.departure_s))
        stop = self.stop(call.stop_sequence, call.stop_id, times_s, trip.zone, call.passes)
        rules = stop.arrival and self._transfers.from_call(stop.station, trip.trip_id, trip.route_id, may_run)
        if not (rules or call.set_down_only or call.pick_up_only):
            return stop
        said = {"transfers": rules, "set_down_only": call.set_down_only, "pick_up_only": call.pick_up_only}
        return stop.model_copy(update={name: value for name, value in said.items() if value})

    def _formed_by(self, trip: Trip, day: date) -> str | None:
        """A linked trip that starts later in the day than this one is of the day before."""
        for other in filter(None, map(self.trips.get, self._transfers.formed_by.get(trip.trip_id, ()))):
            if self.runs(other, its_day := day - timedelta(other.start_s > trip.start_s)) and not other.is_frequent:
                return self.train_id(other, its_day, other.start_s)
        return None

    def _last_station(self, trip_id: str) -> str | None:
        trip = self.trips.get(trip_id)
        return self.station(self.calls.item(trip.first_call + trip.calls - 1, "stop_id")) if trip else None

    def _services_on(self, day: date) -> frozenset[str]:
        usual = self._calendar.filter(WEEKDAYS[day.weekday()], pl.lit(day).is_between("start_date", "end_date"))
        today = self._exceptions.filter(date=day)
        added, removed = (frozenset(today.filter(exception_type=kind)["service_id"]) for kind in (1, 2))
        return (frozenset(usual["service_id"]) | added) - removed

    def _names_on(self, day: date) -> Counter[str | None]:
        return _names(trip for trip in self.trips.values() if self.runs(trip, day))

    def _starts_on(self, day: date) -> list[Start]:
        """The day's trains in order. Of those that go by frequency, only exact times say when each will start."""
        exact_s: dict[str, set[int]] = {}
        exact = self.frequencies.filter(exact_times=1).select("trip_id", "start_time", "end_time", "headway_secs")
        for trip_id, first_s, end_s, headway_s in exact.iter_rows():
            exact_s.setdefault(trip_id, set()).update(range(first_s, end_s, headway_s))
        services, starts = self.services_on(day), []
        for trip in self.trips.values():
            if trip.is_rail and trip.service_id in services:
                for start_s in exact_s.get(trip.trip_id, ()) if trip.is_frequent else [trip.start_s]:
                    at_s = trip.day_start_s(day) + start_s
                    starts.append(Start(trip, day, start_s, at_s, at_s + trip.end_s - trip.start_s))
        return sorted(starts, key=lambda start: start.starts_at_s)

    def _stop_times(self, trip: Trip) -> list[StopTime]:
        calls = self.calls.slice(trip.first_call, trip.calls)
        return [StopTime(*row[1:-1]) for row in calls.iter_rows()]


@lru_cache(64)
def local_times(zone: str) -> Callable[[int], datetime]:
    """From seconds since 1970 to the zone's time. A feed gives the same few thousand times over and over."""
    return lru_cache(2**15)(partial(instant, zone=ZoneInfo(zone)))


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def shared_names(trips: Iterable[Trip]) -> set[str | None]:
    """The short names that are some other trip's name or id as well."""
    return {name for name, count in _names(trips).items() if count > 1}


def _names(trips: Iterable[Trip]) -> Counter[str | None]:
    return Counter(name for trip in trips for name in {trip.short_name, trip.trip_id})


def _calls(stop_times: pl.DataFrame) -> pl.DataFrame:
    """In order: `trip_id`, the fields of `StopTime`, and `dwells`. No trip has a first arrival or last departure."""
    trip, arrival, departure = pl.col("trip_id"), pl.col("arrival"), pl.col("departure")
    is_first, is_last = trip.ne_missing(trip.shift()), trip.ne_missing(trip.shift(-1))
    passes = ((pl.col("pickup_type") == 1) & (pl.col("drop_off_type") == 1) & ~is_first & ~is_last).fill_null(False)
    calls = (
        stop_times.unique(["trip_id", "stop_sequence"], keep="last")
        .sort("trip_id", "stop_sequence")
        .with_columns(
            arrival=pl.coalesce("arrival_time", "departure_time"),
            departure=pl.coalesce("departure_time", "arrival_time"),
        )
    )
    return _spaced_evenly(calls).select(
        "trip_id",
        "stop_sequence",
        "stop_id",
        passes=passes,
        arrival=pl.when(~is_first & ~passes).then(arrival),
        departure=pl.when(~is_last).then(departure),
        set_down_only=((pl.col("pickup_type") == 1) & ~passes & ~is_last).fill_null(False),
        pick_up_only=((pl.col("drop_off_type") == 1) & ~passes & ~is_first).fill_null(False),
        dwells=(departure > arrival).fill_null(False),
    )


def _spaced_evenly(calls: pl.DataFrame) -> pl.DataFrame:
    """Untimed stops share the time from the last timed departure to the next timed arrival."""
    if not calls["arrival"].has_nulls():
        return calls
    row, arrival, departure = pl.col("index").cast(pl.Int64), pl.col("arrival"), pl.col("departure")
    timed_row = pl.when(arrival.is_not_null()).then(row)
    from_row, from_s = (column.forward_fill().over("trip_id") for column in (timed_row, departure))
    to_row, to_s = (column.backward_fill().over("trip_id") for column in (timed_row, arrival))
    between = from_s + (to_s - from_s) * (row - from_row) // (to_row - from_row).clip(1)
    return calls.with_row_index().with_columns(arrival.fill_null(between), departure.fill_null(between))


def _routes_and_trips(tables: Tables, calls: pl.DataFrame) -> tuple[dict[str, Route], dict[str, Trip]]:
    """Trips without times are left out."""
    short, long = pl.col("route_short_name"), pl.col("route_long_name")
    own_short = pl.when(short.is_unique()).then(short)
    routes = tables["routes"].select(
        "route_id",
        line=pl.coalesce(own_short, pl.concat_str(short, long, separator=" ").str.head(200), short, long, "route_id"),
        # Whoever hands in buses alone means them.
        is_rail=pl.col("is_rail").fill_null(True) | ~pl.col("is_rail").any(),
        zone="zone",
    )
    extents = (
        calls.with_row_index()
        .group_by("trip_id")
        .agg(
            start_s=pl.col("departure").min(),
            end_s=pl.col("arrival").max(),
            dwells_at_end=pl.col("dwells").last(),
            first_call=pl.col("index").min(),
            calls=pl.len(),
        )
    )
    trips = (
        tables["trips"]
        .join(extents.drop_nulls(), on="trip_id", maintain_order="left")
        .join(routes.drop("zone"), on="route_id", how="left", maintain_order="left")
        .with_columns(
            pl.col("is_rail").fill_null(True),
            short_name="trip_short_name",
            is_frequent=pl.col("trip_id").is_in(tables["frequencies"]["trip_id"].implode()),
        )
    )
    return (
        {row[0]: Route(*row[1:]) for row in routes.iter_rows()},
        {row[0]: Trip(*row) for row in trips.select(Trip._fields).iter_rows()},
    )
