"""The tables that may go with any input: the operator's `--estimates`, and the `--connections` to watch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from knockon_schemas import limits
from knockon_schemas.history_table import FROM_STOP, STOP, TO_STOP, WHERE, connections_schema, estimates_schema
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.formats import history_headers
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Location, opened
from knockon_stream.inputs.tables import Column, load_grids, typed
from knockon_stream.inputs.tables.notes import Notes

_HISTORY = {column.name: replace(column, required=True) for column in history_headers.ALL}
_ESTIMATES = (
    Column("issued_at", "instant", ("issued", "issue time", "polled at", "as of", "timestamp", "time")),
    *(_HISTORY[name] for name in (*STOP, "event")),
    Column("predicted", "instant", ("predicted time", "prediction", "estimate", "estimated", "estimated time",
                                    "expected", "expected time", "forecast"), may_be_empty=True),
)  # fmt: skip
_CONNECTIONS = (
    *(
        Column(f"{side}_{name}", _HISTORY[name].type, tuple(f"{side} {other}" for other in _HISTORY[name].synonyms))
        for side in ("from", "to")
        for name in STOP
    ),
    Column("transfer_seconds", "integer", ("transfer s", "min transfer time"), required=False),
    Column("transfer_minutes", "number", ("transfer min", "transfer mins"), required=False),
)


def read_estimates(options: ReadOptions, rejected: list[Rejection]) -> pl.DataFrame:
    """The sound rows of `--estimates`, if given, with times in UTC and the `WHERE` columns. The rest are `rejected`."""
    return _read(options.estimates, _ESTIMATES, _checked_estimates, estimates_schema("UTC"), options, rejected)


def read_connections(options: ReadOptions, rejected: list[Rejection]) -> pl.DataFrame:
    """The sound rows of `--connections`, if given, with the `WHERE` columns. The rest are `rejected`."""
    return _read(options.connections, _CONNECTIONS, _checked_connections, connections_schema(), options, rejected)


def _read(
    location: Location | None,
    columns: Sequence[Column],
    checked: Callable[[pl.DataFrame], pl.DataFrame],
    schema: pl.Schema,
    options: ReadOptions,
    rejected: list[Rejection],
) -> pl.DataFrame:
    frames = [pl.DataFrame(schema={**schema, "file": pl.Categorical, "row": pl.Int64})]
    notes = Notes()
    with opened([] if location is None else [location]) as sources:
        for source in sources:
            for grid in load_grids(source, columns, options):
                rows = checked(typed(grid, columns, options))
                if rows["fault"].count():
                    rejected += grid.rejections(rows.drop_nulls("fault"), options.network)
                    rows = rows.filter(pl.col("fault").is_null())
                frames.append(rows.with_columns(file=pl.lit(grid.name, pl.Categorical)).select(*schema, *WHERE))
                notes.add_unused(grid, grid.positions.values())
    notes.log()
    return pl.concat(frames)


def _checked_estimates(rows: pl.DataFrame) -> pl.DataFrame:
    kinds = {word: "departure" if kind == "pass" else kind for word, kind in history_headers.EVENTS.items()}
    events = history_headers.meaning(rows["event"], kinds)
    unknown = pl.format("event '{}' is not arrival, departure or pass", pl.col("event").str.head(40))
    rows = _faulted(rows, pl.lit(events.is_null()), unknown)
    return _within(rows, "stop_sequence", 2**31 - 1).with_columns(event=events)


def _checked_connections(rows: pl.DataFrame) -> pl.DataFrame:
    units_s = {"transfer_seconds": 1, "transfer_minutes": 60}
    given_s = [pl.col(name) * unit_s for name, unit_s in units_s.items() if name in rows.columns]
    transfer_s = pl.coalesce(*given_s, pl.lit(None, pl.Float64)).clip(-1, limits.MAX_TRANSFER_S + 1)
    rows = rows.with_columns(transfer_seconds=transfer_s.round().cast(pl.Int64))
    rows = _within(_within(rows, FROM_STOP[-1], 2**31 - 1), TO_STOP[-1], 2**31 - 1)
    return _within(rows, "transfer_seconds", limits.MAX_TRANSFER_S)


def _within(rows: pl.DataFrame, name: str, most: int) -> pl.DataFrame:
    return _faulted(rows, ~pl.col(name).is_between(0, most), pl.lit(f"{name} is not from 0 to {most:,}"))


def _faulted(rows: pl.DataFrame, is_wrong: pl.Expr, cause: pl.Expr) -> pl.DataFrame:
    if not rows.select(is_wrong.any()).item():  # spares a sound table a column of text
        return rows
    return rows.with_columns(fault=pl.coalesce("fault", pl.when(is_wrong).then(cause)))
