"""Whole, checked runs from rows that may be spread over several files."""

import logging
from collections.abc import Generator, Iterator
from datetime import timedelta, timezone

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import FLAGS, RUN, TIMES, WHERE, completed, schema
from knockon_schemas.zones import zone_fitting
from knockon_stream.inputs.assembly import (
    local_times,
    midnight,
    previous_departures,
    reused_numbers,
    service_days,
    short_runs,
    stop_order,
)
from knockon_stream.inputs.namesakes import with_namesakes_apart
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.tables import Grid
from knockon_stream.inputs.tables.times import STAMP, in_years

log = logging.getLogger(__name__)

_DELAYS = ("arrival_delay_s", "departure_delay_s")
_COLUMNS = (*schema("UTC"), *_DELAYS, previous_departures.COLUMN, "arrives")
# `arrives` is set where a row is one event and not a whole stop.
_ALWAYS = pl.Schema(
    {
        "service_date": pl.Date(),
        "stop_sequence": pl.Int64(),
        **dict.fromkeys(TIMES, STAMP),
        **dict.fromkeys((*FLAGS, "arrives"), pl.Boolean()),
    }
)


class Assembly:
    """Collects loose rows: the history's columns with stamps for times, any of them missing but train and station."""

    def __init__(self, options: ReadOptions, *, trust_file_order: bool = True) -> None:
        self._options = options
        self._trust_file_order = trust_file_order
        self._grids: list[Grid] = []
        self._frames: list[pl.DataFrame] = []
        self._zones: list[str] = []

    def add(self, grid: Grid, rows: pl.DataFrame, zones: list[str]) -> None:
        """Take `rows` typed from `grid`, with their `row` and `fault`. `zones` are those that the file itself names."""
        absent = {name: pl.lit(None, dtype) for name, dtype in _ALWAYS.items() if name not in rows.columns}
        rows = rows.select(*(name for name in _COLUMNS if name in rows.columns), "row", "fault", **absent)
        self._frames.append(
            rows.with_columns(grid=pl.lit(len(self._grids), pl.UInt32), event_row=pl.col("arrives").is_not_null())
        )
        self._grids.append(grid.for_rejections())
        self._zones += [zone for zone in zones if zone not in self._zones]

    def finish(self) -> Iterator[Part]:
        """The rejections and counts, then the table. Nothing else is held while the caller works through that."""
        if self._frames:
            table = yield from self._table()
            self._grids.clear()
            yield table

    def _table(self) -> Generator[Part, None, pl.DataFrame]:
        rows = pl.concat(self._frames, how="diagonal")
        self._frames.clear()
        in_range = pl.col("stop_sequence").is_between(0, 2**31 - 1)
        out_of_range = pl.when(~in_range).then(pl.lit("stop_sequence is negative or too large"))
        rows = yield from self._without_faults(rows, pl.coalesce("fault", out_of_range))
        if rows["service_date"].has_nulls():
            rows = service_days.with_service_dates(rows, self._zone(rows))
            undated = pl.lit("its train has no time with a date, and the table no service_date")
            rows = yield from self._without_faults(rows, pl.when(pl.col("service_date").is_null()).then(undated))
        rows = rows.drop("fault").with_columns(run=pl.struct(RUN).rank("dense"))
        rows = yield from self._without_repeats(rows)
        rows = stop_order.in_running_order(midnight.with_turned_schedules(rows), trust_file=self._trust_file_order)
        rows = stop_order.joined_events(rows)
        if previous_departures.COLUMN in rows.columns:
            rows = previous_departures.moved_back(stop_order.numbered(rows))
        rows = local_times.dated(rows)
        rows = stop_order.numbered(reused_numbers.separated(rows))
        zone = self._zone(rows)
        rows = local_times.instants(rows.with_columns(midnight.written_alike()), zone).with_columns(
            pl.coalesce(actual, pl.col(scheduled) + pl.duration(seconds=pl.col(delay).round().cast(pl.Int64)))
            for scheduled, actual, delay in zip(TIMES[:2], TIMES[2:], _DELAYS, strict=True)
            if delay in rows.columns
        )
        rows = yield from self._without_faults(rows, _time_fault())
        rows = yield from self._without_faults(rows, _run_fault())
        rows = midnight.with_turned_actuals(rows, zone)
        yield from self._account_of_midnight(rows)
        if previous_departures.COLUMN in rows.columns and (unplaced := rows[previous_departures.COLUMN].count()):
            yield Skipped(previous_departures.UNPLACED, unplaced)
        names = pl.Series([grid.name for grid in self._grids])
        stops = completed(rows.with_columns(file=names.gather(rows["grid"])), zone, keep=WHERE)
        stops = stops.with_columns(
            pl.when(pl.col("arrival_platform").ne_missing(pl.col("platform"))).then("arrival_platform")
        )
        return _with_namesakes_apart(short_runs.with_events_cancelled(stops))

    def _account_of_midnight(self, rows: pl.DataFrame) -> Iterator[Skipped]:
        if mended := rows["mended"].sum():
            grid, row = rows.filter(pl.col("mended") > 0).select("grid", "row").sort("grid", "row").row(0)
            place = f"{self._grids[grid].name}:{row}"
            log.warning("Mended %s, the first at %s: a time is on the wrong side of midnight", f"{mended:,}", place)
        if too_early := rows["too_early"].sum():
            yield Skipped(f"actual times more than {midnight.EARLIEST.seconds // 3600} hours early", int(too_early))

    def _without_faults(self, rows: pl.DataFrame, fault: pl.Expr) -> Generator[Part, None, pl.DataFrame]:
        faults = rows.select("grid", "row", fault=fault)
        for (index,), found in faults.drop_nulls().sort("grid", "row").group_by("grid", maintain_order=True):
            yield from self._grids[index].rejections(found, self._options.network)
        return rows.filter(faults["fault"].is_null()) if faults["fault"].count() else rows

    def _without_repeats(self, rows: pl.DataFrame) -> Generator[Part, None, pl.DataFrame]:
        """Of rows about one stop, the last stands: it is a copy or a correction."""
        key = ["run", "stop_sequence", "arrives"]
        if rows["stop_sequence"].has_nulls():
            number, visit = pl.col("stop_sequence"), pl.struct("station", *TIMES[:2]).hash()
            if rows["stop_sequence"].count():  # a copy may lack the number
                rows = rows.with_columns(number.fill_null(number.max().over("run", visit)))
            rows = rows.with_columns(visit=pl.when(number.is_null()).then(visit))
            key.append("visit")
        if rows.select(pl.struct(key).is_last_distinct().all()).item():
            return rows
        distinct = rows.unique([name for name in _COLUMNS if name in rows.columns], keep="last", maintain_order=True)
        if repeats := rows.height - distinct.height:
            yield Skipped("rows that repeat another", repeats)
        replaced = pl.when(~pl.struct(key).is_last_distinct()).then(pl.lit("a later row for the same stop replaces it"))
        return (yield from self._without_faults(distinct, replaced))

    def _zone(self, rows: pl.DataFrame) -> str:
        """The zone that the files name, else the one given, else one that fits their offsets."""
        zones = [zone for zone in self._zones if zone != "UTC"] or [self._options.timezone or "UTC"]
        naive = rows.select("grid", "row", *TIMES).filter(pl.any_horizontal(map(local_times.lacks_offset, TIMES)))
        if not naive.is_empty():
            place = f"{self._grids[naive['grid'][0]].name}, row {naive['row'][0]}"
            if not (self._zones or self._options.timezone):
                raise KnockonError(
                    f"{place}: the times have no offset; give their zone, such as --timezone Europe/London"
                )
            if len(self._zones) > 1:
                raise KnockonError(f"{place}: the times have no offset, and several zones: {', '.join(self._zones)}")
            return self._zones[0] if self._zones else zones[0]
        if self._zones or self._options.timezone:
            return zones[0]
        stamps = rows.select(pl.coalesce(TIMES[:2]).struct.unnest()).drop_nulls(["local", "offset_s"])
        samples = stamps.group_by(pl.col("local").dt.date().alias("day"), "offset_s").agg(pl.col("local").min())
        return zone_fitting(
            [local.replace(tzinfo=timezone(timedelta(seconds=s))) for _, s, local in samples.iter_rows()]
        )


def _with_namesakes_apart(stops: pl.DataFrame) -> pl.DataFrame:
    """Stations of one name are told apart by their ids, where those lie far from each other."""
    places = stops.drop_nulls("stop_id").group_by("station", "stop_id").agg(pl.col("latitude", "longitude").median())
    return with_namesakes_apart(stops, places, "stop_id")


def _time_fault() -> pl.Expr:
    """Why a row's times cannot be. Of a run that lasts too long, only the rows far from its middle are at fault."""
    first, last = pl.min_horizontal(TIMES[:2]), pl.max_horizontal(TIMES[:2])
    longest = timedelta(days=limits.MAX_RUN_DAYS)
    middle = first.quantile(0.5, "lower").over("run")
    is_too_long = (last.max() - first.min()).over("run") > longest
    is_far = pl.max_horizontal(last - middle, middle - first) > longest / 2
    years = [in_years(pl.col(name)) for name in TIMES]
    return _first_cause(
        {
            f"its times are not within {limits.YEARS[0]} to {limits.YEARS[-1]}": ~pl.all_horizontal(years),
            f"it makes its run last more than {limits.MAX_RUN_DAYS} days": is_too_long & is_far,
        }
    )


def _run_fault() -> pl.Expr:
    """Why a row's run cannot become a plan."""
    is_twin = (pl.col("run") == pl.col("run").shift()) & (pl.col("stop_sequence").diff() == 0)
    is_too_long = pl.len().over("run") > limits.MAX_STOPS_PER_RUN
    return _first_cause(
        {
            "no stop of its run has a scheduled time": pl.coalesce(TIMES[:2]).count().over("run") == 0,
            f"its run has more than {limits.MAX_STOPS_PER_RUN:,} stops": is_too_long,
            "the row before has the same stop_sequence, at another station": is_twin,
        }
    )


def _first_cause(causes: dict[str, pl.Expr]) -> pl.Expr:
    return pl.coalesce(pl.when(found).then(pl.lit(cause)) for cause, found in causes.items())
