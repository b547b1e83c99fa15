"""The history table as people save it: a row per stop or per event, with actual times or delays."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.zones import zone_name
from knockon_stream.inputs.assembly import Assembly
from knockon_stream.inputs.formats import history_headers as headers
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column, Grid, OtherTable, load_grids, typed
from knockon_stream.inputs.tables.columns import Matcher, plain
from knockon_stream.inputs.tables.times import DAY_S

log = logging.getLogger(__name__)

_UNITS_S = {"_seconds": 1, "_minutes": 60, "": None}


def recognises(source: Source) -> bool:
    return True


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    assembly = Assembly(options)
    seen: set[str] = set()
    for source in sources:
        try:
            seen |= _add(source, assembly, options)
        except OtherTable as error:
            if source.named:
                raise
            log.warning("%s", error)
            yield Skipped("files that are not history")
    _warn_of_unused_columns(options, seen)
    yield from assembly.finish()


def _add(source: Source, assembly: Assembly, options: ReadOptions) -> set[str]:
    """Add a file's rows, and return its headers."""
    grids = load_grids(source, headers.ALL, options)
    for grid in grids:
        rows = _loose_rows(grid, options)
        assembly.add(grid, rows, _zones(grid, rows))
    return {plain(header) for grid in grids for header in grid.headers}


def _warn_of_unused_columns(options: ReadOptions, seen: set[str]) -> None:
    """One --columns serves all of a command's tables, so only a pair that half fits history looks like a slip."""
    names = {plain(column.name) for column in (*headers.ALL, *headers.INCIDENTAL)}
    for ours, theirs in options.headers().items():
        if plain(ours) in names and seen and plain(theirs) not in seen:
            log.warning("--columns %s=%s: the history has no such header", ours, theirs)
        elif plain(ours) not in names and plain(theirs) in seen:
            log.warning("--columns %s=%s: %r is not a column of the history table", ours, theirs, ours)


def _columns(grid: Grid) -> list[Column]:
    """The columns to use. Those that others make needless are left out, so that their faults cost no row."""
    found = grid.positions.keys()
    for column in headers.EVERY_ROW:
        if column.required and column.name not in found:
            raise grid.missing(column.name)
    if found & {"scheduled_arrival", "scheduled_departure"}:
        times: Sequence[Column] = headers.STOP_TIMES
        lacking = {event for event in ("arrival", "departure") if f"actual_{event}" not in found}
    elif "scheduled" in found:
        times, lacking = headers.EVENT_TIMES, set() if "actual" in found else {"arrival", "departure"}
    else:
        raise grid.missing("scheduled_departure")
    stems = (*(f"{event}_delay" for event in lacking), *(["delay"] if len(lacking) == 2 else []))
    delays = [column for column in headers.DELAYS if column.name.startswith(stems) and column.name in found]
    if len(lacking) == 2 and not delays:
        log.warning("%s has no actual times or delays. If it should, name them with --columns.", grid.name)
    columns = (*headers.EVERY_ROW, *times, *delays)
    return [replace(c, required=True) if c.name == "event" and c.name in found else c for c in columns]


def _loose_rows(grid: Grid, options: ReadOptions) -> pl.DataFrame:
    rows = typed(grid, _columns(grid), options).with_columns(_incidental(grid, options))
    if "scheduled" in rows.columns:
        rows = _spread_events(rows)
    delays_s = {stem: _delay_s(grid, rows, stem) for stem in ("arrival_delay", "departure_delay", "delay")}
    for event in ("arrival", "departure"):
        if given := [delays for stem in (f"{event}_delay", "delay") if (delays := delays_s[stem]) is not None]:
            delay_s = given[0]
            beyond = delay_s.abs() > limits.MAX_RUN_DAYS * DAY_S
            too_long = pl.when(beyond).then(pl.lit(f"the delay is more than {limits.MAX_RUN_DAYS} days"))
            if "arrives" in rows.columns:
                delay_s = pl.when(pl.col("arrives") == (event == "arrival")).then(delay_s)
            rows = rows.with_columns(delay_s.alias(f"{event}_delay_s"), fault=pl.coalesce("fault", too_long))
    return rows


def _incidental(grid: Grid, options: ReadOptions) -> Iterator[pl.Series]:
    """The columns that are taken only as far as they can be read. Numbers are counts, and not yes or no."""
    grid = replace(grid, positions=Matcher(headers.INCIDENTAL, options).positions(grid.headers))
    for column in headers.INCIDENTAL:
        if column.name not in grid.positions:
            continue
        if column.type == "boolean" and not _is_yes_or_no(grid.cells.to_series(grid.positions[column.name])):
            continue
        try:
            cells = typed(replace(grid, faults=None), [column], options)
        except KnockonError as error:
            log.warning("%s. It is left out.", error)
        else:
            yield cells.select(pl.when(pl.col("fault").is_null()).then(column.name)).to_series()


def _is_yes_or_no(cells: pl.Series) -> bool:
    return cells.dtype == pl.Boolean or (cells.dtype == pl.String and not cells.str.contains(r"\d").any())


def _spread_events(rows: pl.DataFrame) -> pl.DataFrame:
    """Put each row's times under its event. Without an event column, the one time at a stop is its departure."""
    times = [name for name in ("scheduled", "actual") if name in rows.columns]
    if "event" not in rows.columns:
        return rows.rename({name: f"{name}_departure" for name in times})
    event = pl.col("event").str.to_lowercase().replace_strict(headers.EVENTS, default=None, return_dtype=pl.String)
    unknown = pl.format("event '{}' is not arrival, departure or pass", pl.col("event").str.head(40))
    arrives = event == "arrival"
    return rows.with_columns(
        *(pl.when(arrives).then(name).alias(f"{name}_arrival") for name in times),
        *(pl.when(~arrives).then(name).alias(f"{name}_departure") for name in times),
        arrives=arrives,
        passes=(event == "pass") | (pl.col("passes") if "passes" in rows.columns else False),
        fault=pl.coalesce("fault", pl.when(event.is_null()).then(unknown)),
    )


def _delay_s(grid: Grid, rows: pl.DataFrame, stem: str) -> pl.Expr | None:
    for suffix, unit_s in _UNITS_S.items():
        if stem + suffix in rows.columns:
            return pl.col(stem + suffix) * (unit_s or _evident_unit_s(grid, rows[stem]))
    return None


def _evident_unit_s(grid: Grid, delays: pl.Series) -> int:
    """The unit of delays whose header names none: half minutes in seconds, or a few minutes."""
    sizes = delays.filter(delays != 0).abs()
    header = grid.headers[grid.positions[delays.name]]
    flags = f"--columns '{delays.name}_minutes={header}' or --columns '{delays.name}_seconds={header}'"
    if sizes.is_empty():
        return 1
    if sizes.n_unique() > 1 and (sizes % 30 == 0).all():
        unit, unit_s = "seconds", 1
    elif (sizes <= 10).sum() * 2 > sizes.len():
        unit, unit_s = "minutes", 60
    else:
        raise KnockonError(f"{grid.name}: {header!r} may be in minutes or in seconds; give {flags}")
    log.warning("%s: %r is read as %s. To say otherwise, give %s.", grid.name, header, unit, flags)
    return unit_s


def _zones(grid: Grid, rows: pl.DataFrame) -> list[str]:
    """The zones that the file names: in a column, or in the types of its times."""
    names = [dtype.time_zone for dtype in grid.cells.dtypes if isinstance(dtype, pl.Datetime) and dtype.time_zone]
    if "timezone" in rows.columns:
        names += rows.filter(pl.col("fault").is_null())["timezone"].drop_nulls().unique(maintain_order=True).to_list()
    return [zone for zone in map(zone_name, names) if zone]
