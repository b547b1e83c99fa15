"""What a simulation writes beside its history: the truth, estimates, and input for the planners."""

from datetime import date, timedelta
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from knockon_offline.simulator import demand
from knockon_offline.simulator.chance import generator
from knockon_offline.simulator.layout import LINK_BETWEEN, ROUTES
from knockon_offline.simulator.scenario import FIRST_DAY
from knockon_offline.simulator.simulation import Simulation
from knockon_schemas.files import atomic
from knockon_stream.inputs.tables import write_csv

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_FREIGHT_TRAINS = 150
_FREIGHT_SLOTS = 8  # popular times of day, for each route and direction
_FREIGHT_KMH = 70


def write_extras(simulation: Simulation, folder: Path, seed: int) -> list[str]:
    """Write the true causes and every planner's input, and return the files' names."""
    days = simulation.history["service_date"].unique().sort()
    tables = {
        "causes.csv": simulation.causes,
        "sections.csv": simulation.sections,
        "demand.csv": demand_table(len(days), seed, days[0]),
        "stations.csv": stations_table(),
        "timetable.csv": freight_table(seed),
        "routes.csv": routes_table(),
    }
    if simulation.connections.height:
        tables["held-connections.csv"] = simulation.connections
    if simulation.disruptions.height:
        tables |= {"disruptions.csv": simulation.disruptions, "affected.csv": simulation.affected}
    for name, table in tables.items():
        write_csv(table, folder / name)
    return list(tables)


def write_estimates(estimates: pl.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        write_csv(estimates, path)
    else:
        with atomic(path) as scratch:
            estimates.write_parquet(scratch)


def demand_table(days: int, seed: int = 0, start: date = FIRST_DAY) -> pl.DataFrame:
    """The metro's trips by hour of entry, origin and destination."""
    names = np.array(demand.STATIONS)
    tables = []
    for day in (start + timedelta(days=number) for number in range(days)):
        by_hour = demand.usual_trips_by_minute(day).reshape(-1, 60).sum(axis=1) * demand.busyness(seed, day)
        trips = generator(seed, day, "trips").poisson(by_hour[:, None, None] * demand.TRIP_SHARES)
        hour, origin, destination = counted = trips.nonzero()
        columns = {"hour": hour, "origin": names[origin], "destination": names[destination]}
        tables.append(pl.DataFrame({"date": [day] * len(hour), **columns, "passengers": trips[counted]}))
    return pl.concat(tables)


def stations_table() -> pl.DataFrame:
    return pl.DataFrame({"station": demand.STATIONS, "km": demand.KM})


def routes_table() -> pl.DataFrame:
    rows = [
        (route, *place) for route, stations in ROUTES.items() for place in zip(stations, _km(stations), strict=True)
    ]
    return pl.DataFrame(rows, schema=["route", "station", "km"], orient="row")


def freight_table(seed: int = 0) -> pl.DataFrame:
    """Trains that run on one to three days a week, near a few popular times. They are not in the history."""
    random = generator(seed, FIRST_DAY, "freight")
    ways = [stations[::step] for stations in ROUTES.values() for step in (1, -1)]
    slots_minutes = random.integers(30, 24 * 60, (len(ways), _FREIGHT_SLOTS))
    rows = []
    for number in range(_FREIGHT_TRAINS):
        way = number % len(ways)
        stations = ways[way]
        weekdays = sorted(random.choice(7, random.choice([1, 1, 2, 3]), replace=False))
        days = " ".join(_WEEKDAYS[weekday] for weekday in weekdays)
        start_minutes = random.choice(slots_minutes[way]) + np.clip(random.normal(0, 6), -30, 30)
        speed_kmh = _FREIGHT_KMH * random.uniform(0.95, 1.05)
        for index, (station, km) in enumerate(zip(stations, _km(stations), strict=True)):
            clock = "{:02d}:{:02d}".format(*divmod(round(start_minutes + km / speed_kmh * 60), 60))
            times = clock if index else None, clock if index < len(stations) - 1 else None
            rows.append((f"6F{number + 1:03d}", days, index + 1, station, *times))
    columns = ["train_id", "days", "stop_sequence", "station", "arrival", "departure"]
    return pl.DataFrame(rows, schema=columns, orient="row")


def _km(stations: tuple[str, ...]) -> list[float]:
    return [round(km, 1) for km in accumulate((LINK_BETWEEN[ends].km for ends in pairwise(stations)), initial=0.0)]
