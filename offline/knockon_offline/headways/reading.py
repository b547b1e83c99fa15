"""The stations table and the demand table."""

import logging
from dataclasses import replace
from datetime import date
from typing import get_args

import numpy as np
import polars as pl

from knockon_offline.headways.demand import DemandProfile
from knockon_offline.headways.line import DIRECTIONS, Floats, Line
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import DayType, day_type_of
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.sources import Location
from knockon_stream.inputs.tables import Column, read_table
from knockon_stream.inputs.tables.wrong_rows import refuse

log = logging.getLogger(__name__)

_STATION = ("station_name", "stop", "stop_name", "name")
_STATIONS = (Column("station", synonyms=_STATION), Column("km", "number", ("distance_km", "distance", "chainage")))
_DEMAND = (
    Column("date", "date", ("service_date", "day"), required=False),
    Column("hour", synonyms=("hour_of_day", "time")),
    Column("origin", synonyms=("from", "origin_station", "from_station"), required=False),
    Column("destination", synonyms=("to", "destination_station", "to_station"), required=False),
    Column("passengers", "number", ("trips", "ridership", "riders", "journeys", "count"), required=False),
    Column("station", synonyms=_STATION, required=False),
    Column("boardings", "number", ("boarding", "entries", "ons"), required=False),
    Column("alightings", "number", ("alighting", "exits", "offs"), required=False),
    Column("direction", required=False),
)
_TRIPS, _COUNTS = ("origin", "destination", "passengers"), ("station", "boardings", "alightings")
_ANY_WEEKDAY = date(2001, 1, 1)
_MOST_STATIONS, _LONGEST_KM = 200, 1000
_BALANCING_ROUNDS = 200


def read_line(source: Location, options: ReadOptions = DEFAULTS) -> Line:
    table = read_table(source, _STATIONS, options).sort("km", maintain_order=True)
    refuse(table, source, ~pl.col("station").is_first_distinct(), "{station!r} is listed twice")
    refuse(table, source, pl.col("km").diff() == 0, "{station!r} is at km {km:g}, and so is another station")
    too_far = pl.col("km") - pl.col("km").min() > _LONGEST_KM
    refuse(table, source, too_far, f"km {{km:g}} makes the line over {_LONGEST_KM:,} km long; is it in metres?")
    if not 2 <= len(table) <= _MOST_STATIONS:
        raise KnockonError(f"{source}: a line needs from 2 to {_MOST_STATIONS} stations, and this has {len(table)}")
    return Line(table["station"].to_list(), table["km"].to_numpy())


def read_demand(source: Location, line: Line, options: ReadOptions = DEFAULTS) -> dict[DayType, DemandProfile]:
    """Trips by origin and destination, or counts of boardings and alightings. Rows for the same cell add up."""
    table = _checked(_demand_table(source, options), source, line)
    stations, profiles = len(line.stations), {}
    for day_type in get_args(DayType):
        dates = [day for day in table["date"].unique().sort() if day_type_of(day) == day_type]
        rows = table.filter(pl.col("date").is_in(dates)).with_columns(day=pl.col("date").rank("dense") - 1)
        if rows["passengers"].sum() > 0:
            entries = _total(rows, "passengers", day=len(dates), hour=24, origin=stations)
            if "destination" in rows.columns:
                trips = _total(rows, "passengers", hour=24, origin=stations, destination=stations)
            else:
                trips = _trips_from_counts(rows, stations)
            profiles[day_type] = DemandProfile.of(entries, trips)
    if not profiles:
        raise KnockonError(f"{source}: there are no passengers in it")
    return profiles


def _demand_table(source: Location, options: ReadOptions) -> pl.DataFrame:
    """Whole passengers if they all are, so that 1.200 and 1,200 are thousands. Otherwise they are averages."""
    whole = [replace(column, type="integer") if column.type == "number" else column for column in _DEMAND]
    try:
        return read_table(source, whole, options)
    except KnockonError:
        return read_table(source, _DEMAND, options)


def _checked(table: pl.DataFrame, source: Location, line: Line) -> pl.DataFrame:
    """Either layout, with stations as positions on the line and a count's boardings as `passengers` from `origin`."""
    layout = max(_TRIPS, _COUNTS, key=lambda names: len(set(names) & set(table.columns)))
    if missing := [name for name in layout if name not in table.columns]:
        raise KnockonError(
            f"{source}: no {missing[0]} column; demand needs {', '.join(_TRIPS)} or else {', '.join(_COUNTS)}. "
            f"Name it with --columns {missing[0]}=HEADER"
        )
    if "date" not in table.columns:
        log.info("%s has no date column, so it is taken as one weekday", source)
        table = table.with_columns(date=_ANY_WEEKDAY)
    optional = ["direction"] if layout == _COUNTS and "direction" in table.columns else []
    table = table.select("row", "date", "hour", *layout, *optional)
    for name in ("date", *layout, *optional):
        refuse(table, source, pl.col(name).is_null(), f"{name} is empty")
    hour = pl.col("hour").str.normalize("NFKC").str.replace(r"(:[0-5][0-9]){1,2}$", "").cast(pl.Float64, strict=False)
    is_hour = hour.is_between(0, 47) & (hour % 1 == 0)
    refuse(table, source, ~is_hour.fill_null(False), "hour {hour!r} is not an hour such as 7 or 07:00")
    table = table.with_columns(hour.cast(pl.Int64) % 24)
    for name in layout:
        if table[name].dtype == pl.String:
            refuse(
                table, source, ~pl.col(name).is_in(line.stations), f"{name} {{{name}!r}} is not in the stations table"
            )
            table = table.with_columns(pl.col(name).cast(pl.Enum(line.stations)).to_physical())
        else:
            refuse(table, source, pl.col(name) < 0, f"{name} is negative")
    if layout == _COUNTS:
        return _with_directions(table, source, line).rename({"station": "origin", "boardings": "passengers"})
    travels = pl.col("origin") != pl.col("destination")
    if stayed := table.filter(~travels)["passengers"].sum():
        log.info("%s: left out %s trips that end where they began", source, f"{stayed:,.0f}")
    return table.filter(travels)


def _with_directions(counts: pl.DataFrame, source: Location, line: Line) -> pl.DataFrame:
    if "direction" not in counts.columns:
        return counts.with_columns(direction=pl.lit("both"))
    counts = counts.with_columns(pl.col("direction").str.to_lowercase())
    meaning = f"down (towards {line.stations[-1]}) or up".replace("{", "{{").replace("}", "}}")
    refuse(counts, source, ~pl.col("direction").is_in(DIRECTIONS), f"direction {{direction!r}} is not {meaning}")
    terminus = pl.when(pl.col("direction") == "down").then(len(line.stations) - 1).otherwise(0)
    boards_at_end = (pl.col("station") == terminus) & (pl.col("boardings") > 0)
    refuse(counts, source, boards_at_end, f"nobody can board where {{direction}} trains end; direction is {meaning}")
    return counts


def _trips_from_counts(counts: pl.DataFrame, stations: int) -> Floats:
    """Iterative proportional fitting: the most even trips that match the boardings, and the alightings if they can."""
    onward = np.triu(np.ones((stations, stations)), 1)
    trips = np.zeros((24, stations, stations))
    for direction, possible in (("down", onward), ("up", onward.T), ("both", onward + onward.T)):
        rows = counts.filter(direction=direction)
        boardings, alightings = (_total(rows, name, hour=24, origin=stations) for name in ("passengers", "alightings"))
        fitted = np.tile(possible, (24, 1, 1))
        for _ in range(_BALANCING_ROUNDS if len(rows) else 1):
            # The trace of alightings leaves everyone somewhere to go, even in an hour in which nobody has yet got off.
            fitted *= (alightings[:, None, :] + 1e-6) / np.maximum(fitted.sum(axis=1, keepdims=True), 1e-100)
            fitted *= boardings[:, :, None] / np.maximum(fitted.sum(axis=2, keepdims=True), 1e-100)
        trips += fitted
    return trips


def _total(rows: pl.DataFrame, column: str, **axes: int) -> Floats:
    total = np.zeros(tuple(axes.values()))
    np.add.at(total, tuple(rows[axis].to_numpy() for axis in axes), rows[column].to_numpy())
    return total
