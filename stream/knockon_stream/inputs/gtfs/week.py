"""One week of a GTFS timetable, as the table that path planning reads."""

import logging
from collections import Counter
from collections.abc import Collection
from datetime import date, timedelta

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs.schedule import Schedule, Trip, clock_text, shared_names
from knockon_stream.inputs.sources import Location

log = logging.getLogger(__name__)

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_WEEKS_SEARCHED = 106


def weekly_timetable(location: Location, stations: Collection[str] = ()) -> pl.DataFrame:
    """The busiest week's trains: `train_id`, `days`, `stop_sequence`, `station`, `arrival`, `departure`.

    Times are seconds from the start of the day on which a train leaves. Stations go by name, id or code, whichever
    matches most of `stations`.
    """
    timetable = Schedule(location)
    trips = [trip for trip in timetable.trips.values() if trip.is_rail]
    week = _busiest_week(timetable, trips)
    days = {
        service: " ".join(_DAYS[day.weekday()] for day in sorted(week, key=date.weekday) if service in week[day])
        for service in frozenset().union(*week.values())
    }
    if not (trips := [trip for trip in trips if trip.service_id in days]):
        raise KnockonError(f"{location}: its calendars have no day on which a train runs")
    log.info("Using the timetable's busiest week, from %s", min(week))
    shared = shared_names(trips)
    starts = timetable.frequencies.group_by("trip_id").agg(
        pl.int_ranges("start_time", "end_time", "headway_secs").explode().drop_nulls().unique()
    )
    starts_s: dict[str, list[int]] = dict(starts.iter_rows())
    runs = []
    for trip in trips:
        name = trip.short_name if trip.short_name and trip.short_name not in shared else trip.trip_id
        for start_s in starts_s.get(trip.trip_id, [trip.start_s]):
            train_id = f"{name}@{clock_text(start_s)}" if trip.is_frequent else name
            runs.append((trip.trip_id, train_id, days[trip.service_id], start_s - trip.start_s))
    naming = max(
        ("station", "station_id", "station_code"), key=lambda key: len(set(timetable.stop_table[key]) & set(stations))
    )
    return (
        pl.DataFrame(runs, schema=["trip_id", "train_id", "days", "shift_s"], orient="row")
        .join(timetable.calls, on="trip_id")
        .join(timetable.stop_table, on="stop_id", how="left")
        .select(
            "train_id",
            "days",
            "stop_sequence",
            station=pl.coalesce(naming, "stop_id"),
            arrival=pl.when("passes").then("departure").otherwise("arrival") + pl.col("shift_s"),
            departure=pl.col("departure") + pl.col("shift_s"),
        )
        .sort("train_id", "stop_sequence")
    )


def _busiest_week(timetable: Schedule, trips: list[Trip]) -> dict[date, frozenset[str]]:
    """The services on each of the seven days in a row that have the most trips."""
    if (span := timetable.span()) is None:
        return {}
    days = [span[0] + timedelta(n) for n in range(min(max((span[1] - span[0]).days + 1, 7), 7 * _WEEKS_SEARCHED))]
    services = [timetable.services_on(day) for day in days]
    trips_of = Counter(trip.service_id for trip in trips)
    counts = [sum(trips_of[service] for service in running) for running in services]
    first = max(range(len(days) - 6), key=lambda start: sum(counts[start : start + 7]))
    return dict(zip(days[first : first + 7], services[first : first + 7], strict=True))
