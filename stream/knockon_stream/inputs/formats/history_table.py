"""The history table as people save it: a row per stop or per event, with actual times or delays."""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.zones import zone_name
from knockon_stream.inputs.assembly import Assembly
from knockon_stream.inputs.formats import history_headers as headers
from knockon_stream.inputs.formats import history_layout
from knockon_stream.inputs.formats.history_refusal import NoHistory, other_flags
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Grid, OtherTable, load_grids, typed
from knockon_stream.inputs.tables.columns import Matcher, plain
from knockon_stream.inputs.tables.notes import Notes, and_others
from knockon_stream.inputs.tables.times import DAY_S

log = logging.getLogger(__name__)

_UNITS_S = {"_seconds": 1, "_minutes": 60, "": None}


def recognises(source: Source) -> bool:
    return True


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    assembly, notes, seen = Assembly(options), Notes(), set[str]()
    others: dict[str, tuple[OtherTable, list[str]]] = {}  # by cause: the first refusal, and all the files
    for source in sources:
        try:
            for grid in load_grids(source, headers.ALL, options):
                yield from _add(grid, assembly, options, notes)
                seen |= set(map(plain, grid.headers))
        except OtherTable as error:
            if source.named:
                notes.log()  # a header that was not believed may be the cause
                raise OtherTable(_with_advice(error)) from None
            others.setdefault(str(error).removeprefix(source.name), (error, []))[1].append(source.name)
            yield Skipped("files that are not history")
    for first, files in others.values():
        log.warning("%s%s", and_others(files), _with_advice(first).removeprefix(files[0]))
    notes.log()
    _warn_of_unused_columns(options, seen)
    yield from assembly.finish()


def _with_advice(error: OtherTable) -> str:
    return f"{error}; {error.advice}" if isinstance(error, NoHistory) else str(error)


def _add(grid: Grid, assembly: Assembly, options: ReadOptions, notes: Notes) -> Iterator[Skipped]:
    try:
        grid, rows = history_layout.believed(grid, options, notes)
        rows = yield from _loose_rows(grid, rows, options, notes)
    except OtherTable:
        raise
    except KnockonError as error:  # say now what else it will need, and spare the user a second refusal
        flags = [flag for flag in other_flags(grid, options) if flag.split()[0] not in str(error)]
        raise KnockonError(f"{error}; it also needs {' and '.join(flags)}" if flags else str(error)) from None
    assembly.add(grid, rows, _zones(grid, rows))


def _warn_of_unused_columns(options: ReadOptions, seen: set[str]) -> None:
    """One --columns serves all of a command's tables, so only a pair that half fits history looks like a slip."""
    names = {plain(column.name) for column in (*headers.ALL, *headers.INCIDENTAL)}
    for ours, theirs in options.headers().items():
        if plain(ours) in names and seen and plain(theirs) not in seen:
            log.warning("--columns %s=%s: the history has no such header", ours, theirs)
        elif plain(ours) not in names and plain(theirs) in seen:
            log.warning("--columns %s=%s: %r is not a column of the history table", ours, theirs, ours)


def _loose_rows(
    grid: Grid, rows: pl.DataFrame, options: ReadOptions, notes: Notes
) -> Generator[Skipped, None, pl.DataFrame]:
    incidental = replace(grid, positions=Matcher(headers.INCIDENTAL, options).positions(grid.headers))
    rows = rows.with_columns(_incidental(incidental, options))
    used = set(rows.columns) - {"status", "origin"}
    if not any(name.startswith("actual") or "delay" in name for name in grid.positions):
        notes.add(grid, "it has no actual times or delays. If it should, name them with --columns.")
    for ours, of_gtfs in (("set_down_only", "pickup_type"), ("pick_up_only", "drop_off_type")):
        if of_gtfs in rows.columns and ours not in rows.columns:
            rows = rows.with_columns((pl.col(of_gtfs) == 1).alias(ours))
    if "event" in rows.columns:
        rows = _spread_events(rows)
    elif "scheduled" in rows.columns:
        event, clue = history_layout.only_event(grid, rows, notes)
        rows = rows.rename({name: f"{name}_{event}" for name in ("scheduled", "actual")}, strict=False)
        used |= {clue} if clue else set()
    if platforms := [name for name in ("actual_platform", "platform", "planned_platform") if name in rows.columns]:
        rows = rows.with_columns(platform=pl.coalesce(platforms))
    rows = _with_delays(grid, rows, notes)
    if "status" in rows.columns and (statuses := headers.meaning(rows["status"], headers.STATUSES)).count():
        rows = yield from _as_status_says(rows, statuses)
        used.add("status")
    positions = grid.positions | incidental.positions
    notes.add_unused(grid, [positions[name] for name in used & positions.keys()])
    return _of_own_events(rows) if "arrives" in rows.columns else rows


def _of_own_events(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each event gives that event's platform, and cancels only that event."""
    arrives, off = pl.col("arrives"), pl.col("cancelled")
    if "cancelled" in rows.columns:
        rows = rows.with_columns(arrival_cancelled=off & arrives, departure_cancelled=off & ~arrives).drop("cancelled")
    if "platform" in rows.columns and "arrival_platform" not in rows.columns:
        rows = rows.with_columns(arrival_platform=pl.when(arrives).then("platform"))
    return rows


def _as_status_says(rows: pl.DataFrame, statuses: pl.Series) -> Generator[Skipped, None, pl.DataFrame]:
    """Some tables fill the actual time of a stop that was never reached with the last estimate."""
    cancelled = pl.lit(statuses.eq_missing("cancelled")) | (pl.col("cancelled") if "cancelled" in rows else False)
    if {"scheduled_arrival", "scheduled_departure"} <= set(rows.columns) and "arrives" not in rows:
        statuses = statuses.replace("cancelled", None)  # a train that ends short has still arrived
    reported = [name for name in rows.columns if name.startswith("actual_") and "platform" not in name]
    reported += [name for name in rows.columns if name.endswith("_delay_s")]
    has_time = pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in reported))
    for status, count in statuses.filter(rows.with_columns(has=has_time)["has"]).drop_nulls().value_counts().rows():
        yield Skipped(f"times of rows whose status is {status}", count)
    return rows.with_columns(
        *(pl.when(statuses.is_null()).then(name).alias(name) for name in reported), cancelled=cancelled
    )


def _with_delays(grid: Grid, rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    delays_s = {stem: _delay_s(grid, rows, stem, notes) for stem in ("arrival_delay", "departure_delay", "delay")}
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
    """Put each row's times under its event."""
    times = [name for name in ("scheduled", "actual") if name in rows.columns]
    event = pl.lit(headers.meaning(rows["event"], headers.EVENTS))
    unknown = pl.format("event '{}' is not arrival, departure or pass", pl.col("event").str.head(40))
    arrives = event == "arrival"
    return rows.with_columns(
        *(pl.when(arrives).then(name).alias(f"{name}_arrival") for name in times),
        *(pl.when(~arrives).then(name).alias(f"{name}_departure") for name in times),
        arrives=arrives,
        passes=(event == "pass") | (pl.col("passes") if "passes" in rows.columns else False),
        fault=pl.coalesce("fault", pl.when(event.is_null()).then(unknown)),
    )


def _delay_s(grid: Grid, rows: pl.DataFrame, stem: str, notes: Notes) -> pl.Expr | None:
    for suffix, unit_s in _UNITS_S.items():
        if stem + suffix in rows.columns:
            return pl.col(stem + suffix) * (unit_s or _evident_unit_s(grid, rows[stem], notes))
    return None


def _evident_unit_s(grid: Grid, delays: pl.Series, notes: Notes) -> int:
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
    notes.add(grid, f"{header!r} is read as {unit}. To say otherwise, give {flags}.")
    return unit_s


def _zones(grid: Grid, rows: pl.DataFrame) -> list[str]:
    """The zones that the file names: in a column, or in the types of its times."""
    names = [dtype.time_zone for dtype in grid.cells.dtypes if isinstance(dtype, pl.Datetime) and dtype.time_zone]
    if "timezone" in rows.columns:
        names += rows.filter(pl.col("fault").is_null())["timezone"].drop_nulls().unique(maintain_order=True).to_list()
    return [zone for zone in map(zone_name, names) if zone]
