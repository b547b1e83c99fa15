"""The columns of the history table."""

import polars as pl

from knockon_schemas.errors import KnockonError

RUN = ("service_date", "train_id")
STOP = (*RUN, "stop_sequence")
TIMES = ("scheduled_arrival", "scheduled_departure", "actual_arrival", "actual_departure")
FLAGS = ("passes", "cancelled")
RUN_LABELS = ("line", "train_class", "block_id", "trip_id")
OPTIONAL = (*FLAGS, *RUN_LABELS, "stop_id")
# Readers add these two, to say where each row stood.
PLACE = ("file", "row")


def schema(zone: str) -> pl.Schema:
    return pl.Schema(
        {
            "service_date": pl.Date(),
            "train_id": pl.String(),
            "stop_sequence": pl.Int64(),
            "station": pl.String(),
            "passes": pl.Boolean(),
            **dict.fromkeys(TIMES, pl.Datetime("us", zone)),
            "line": pl.String(),
            "train_class": pl.String(),
            "cancelled": pl.Boolean(),
            "block_id": pl.String(),
            "trip_id": pl.String(),
            "stop_id": pl.String(),
        }
    )


def zone_of(table: pl.DataFrame) -> str:
    for name in TIMES:
        dtype = table.schema.get(name)
        if isinstance(dtype, pl.Datetime) and dtype.time_zone:
            return dtype.time_zone
    raise KnockonError("the times of a history table need a time zone")


def completed(table: pl.DataFrame, zone: str, keep: tuple[str, ...] = ()) -> pl.DataFrame:
    """`table` with every column of the schema in its type, then those in `keep`."""
    columns = [
        (pl.col(name) if name in table.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in schema(zone).items()
    ]
    return table.select(*columns, *keep).with_columns(pl.col(FLAGS).fill_null(False))


def canonical(table: pl.DataFrame, keep: tuple[str, ...] = ()) -> pl.DataFrame:
    """`table` with every column of the schema, sorted by run and stop."""
    table = completed(table, zone_of(table), keep)
    order = table.select(pl.arg_sort_by(STOP, maintain_order=True)).to_series()
    return table if order.is_sorted() else table[order]
