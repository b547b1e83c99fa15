"""The files of a GTFS timetable, as tables."""

import logging
from pathlib import PurePath

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.zones import zone_name
from knockon_stream.inputs.read_options import DEFAULTS
from knockon_stream.inputs.sources import Location, Source, opened
from knockon_stream.inputs.tables import Column, load_grids, typed
from knockon_stream.inputs.tables.columns import ColumnType

log = logging.getLogger(__name__)

Tables = dict[str, pl.DataFrame]

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DTYPES = {
    "text": pl.String,
    "integer": pl.Int64,
    "clock": pl.Int64,
    "boolean": pl.Boolean,
    "date": pl.Date,
    "number": pl.Float64,
}
# Tram, metro, rail, cable tram, funicular and monorail, then the extended types for the same.
_RAIL_TYPES = {0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), 1400}


def _optional(*names: str, kind: ColumnType = "text") -> list[Column]:
    return [Column(name, kind, required=False) for name in names]


FILES = {
    "agency.txt": [Column("agency_timezone"), *_optional("agency_id")],
    # Positions are read as text, so that a bad one does not cost the stop its name.
    "stops.txt": [
        Column("stop_id"),
        *_optional("stop_name", "stop_code", "parent_station", "platform_code", "stop_lat", "stop_lon"),
    ],
    "routes.txt": [
        Column("route_id"),
        *_optional("agency_id", "route_short_name", "route_long_name"),
        *_optional("route_type", kind="integer"),
    ],
    "trips.txt": [
        *map(Column, ("trip_id", "route_id", "service_id")),
        *_optional("trip_short_name", "block_id", "shape_id"),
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
        *(Column(day, "boolean") for day in WEEKDAYS),
        *(Column(end, "date") for end in ("start_date", "end_date")),
    ],
    "calendar_dates.txt": [Column("service_id"), Column("date", "date"), Column("exception_type", "integer")],
    "frequencies.txt": [
        Column("trip_id"),
        *(Column(end, "clock") for end in ("start_time", "end_time")),
        Column("headway_secs", "integer"),
        *_optional("exact_times", kind="integer"),
    ],
    "shapes.txt": [
        Column("shape_id"),
        *(Column(name, "number") for name in ("shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")),
    ],
    "transfers.txt": [
        Column("transfer_type", "integer", may_be_empty=True),
        *_optional("from_stop_id", "to_stop_id", "from_route_id", "to_route_id", "from_trip_id", "to_trip_id"),
        *_optional("min_transfer_time", kind="integer"),
    ],
}
_DISPENSABLE = {"transfers.txt": "the times that changes take", "shapes.txt": "the shapes of the lines"}
_REQUIRED = ("agency.txt", "stops.txt", "trips.txt", "stop_times.txt")


def is_timetable(location: Location) -> bool:
    with opened([location]) as sources:
        return any(_file_name(source) == "stop_times.txt" for source in sources)


def read_tables(location: Location) -> Tables:
    """A table for each of `FILES`. Agencies, routes and trips gain their `zone`, and routes `is_rail`.

    Of several timetables in one zip or folder, those with trains are joined.
    """
    with opened([location]) as sources:
        folders = [PurePath(source.name).parent for source in sources if _file_name(source) == "stop_times.txt"]
        if len(folders) < 2:
            return _timetable(sources)
        timetables = {
            str(folder): [source for source in sources if PurePath(source.name).parent == folder] for folder in folders
        }
        by_rail = {name: files for name, files in timetables.items() if _has_trains(files)}
        log.info("Of %d timetables, reading %s", len(timetables), ", ".join(by_rail or timetables))
        return _joined({name: _timetable(files) for name, files in (by_rail or timetables).items()})


def _file_name(source: Source) -> str:
    return PurePath(source.name).name.lower()


def _has_trains(sources: list[Source]) -> bool:
    routes = _read(next((source for source in sources if _file_name(source) == "routes.txt"), None), "routes.txt")
    return routes["route_type"].is_in(_RAIL_TYPES).any()


def _timetable(sources: list[Source]) -> Tables:
    files = {_file_name(source): source for source in sources}
    if missing := [name for name in _REQUIRED if name not in files]:
        where = PurePath(sources[0].name).parent if len(sources) > 1 else sources[0].name
        raise KnockonError(f"{where}: not a GTFS timetable, as it has no {missing[0]}")
    tables = {name.removesuffix(".txt"): _read(files.get(name), name) for name in FILES}
    if empty := [name for name in _REQUIRED[1:] if tables[name.removesuffix(".txt")].is_empty()]:
        raise KnockonError(f"{files[empty[0]].name}: it has no row that can be read")
    _warn_of_unknown_ids(tables, files["stop_times.txt"].name)
    zones = [zone_name(text) for text in tables["agency"]["agency_timezone"]]
    if not zones or zones[0] is None:
        raise KnockonError(f"{files['agency.txt'].name}: agency_timezone is not a time zone such as Europe/London")
    if len(distinct := sorted(set(filter(None, zones)))) > 1:
        log.warning(
            "%s: the agencies' time zones differ (%s); each trip is read in its own agency's",
            *(files["agency.txt"].name, ", ".join(distinct)),
        )
    zone = pl.col("zone").fill_null(zones[0])
    agencies = tables["agency"].with_columns(zone=pl.Series(zones))
    routes = (
        tables["routes"]
        .join(agencies.select("agency_id", "zone").unique("agency_id"), "agency_id", "left", maintain_order="left")
        .with_columns(zone, is_rail=pl.col("route_type").is_in(_RAIL_TYPES))
    )
    route_zones = routes.select("route_id", "zone").unique("route_id")
    trips = tables["trips"].join(route_zones, "route_id", "left", maintain_order="left").with_columns(zone)
    return tables | {"agency": agencies, "routes": routes, "trips": trips}


def _warn_of_unknown_ids(tables: Tables, name: str) -> None:
    """A mistyped trip id costs that trip a stop, and a mistyped stop id makes a new station."""
    for column, table in (("trip_id", "trips"), ("stop_id", "stops")):
        ids = tables["stop_times"][column]
        if not (unknown := ids.filter(~ids.is_in(tables[table][column].implode()))).is_empty():
            log.warning(
                "%s: %d rows have a %s that %s.txt lacks, such as %r", name, len(unknown), column, table, unknown[0]
            )


def _read(source: Source | None, name: str) -> pl.DataFrame:
    columns = FILES[name]
    table = pl.DataFrame(schema={column.name: _DTYPES[column.type] for column in columns})
    if source is None or not source.head().strip():
        return table
    try:
        rows = typed(load_grids(source, columns, DEFAULTS)[0], columns, DEFAULTS)
    except KnockonError as error:
        if name not in _DISPENSABLE:
            raise
        log.warning("%s; going without %s", error, _DISPENSABLE[name])
        return table
    if not (faults := rows.select("row", "fault").drop_nulls()).is_empty():
        log.warning("%s: left out %d rows, the first at row %d: %s", source.name, faults.height, *faults.row(0))
    return pl.concat([table, rows.filter(pl.col("fault").is_null()).drop("row", "fault")], how="diagonal")


def _joined(timetables: dict[str, Tables]) -> Tables:
    """A feed names trips and stops by id alone, so those must not clash. Services, blocks and shapes are kept apart."""
    distinct: list[Tables] = []
    for tables in timetables.values():
        if not any(all(table.equals(other[name]) for name, table in tables.items()) for other in distinct):
            distinct.append(tables)
    if len(distinct) == 1:
        return distinct[0]
    for name, columns in (("trips", ["trip_id"]), ("stops", ["stop_id", "stop_name"])):
        ids = pl.concat(tables[name].select(columns).unique(columns[0]) for tables in distinct)
        ids = ids.unique() if name == "stops" else ids  # they may share a station
        if not (clashes := ids.filter(pl.first().is_duplicated()).to_series()).is_empty():
            raise KnockonError(
                f"{', '.join(timetables)}: these timetables use the {columns[0]} {clashes.min()!r} for different "
                f"{name}; give only the one that the feed refers to"
            )
    own_ids = pl.col("^(service|block|shape)_id$")
    return {
        name: pl.concat(tables[name].with_columns(own_ids + f":{n}") for n, tables in enumerate(distinct, 1))
        for name in distinct[0]
    }
