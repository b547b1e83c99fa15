"""The columns of the history table, and of the tables of estimates and connections that go with it."""

import polars as pl

from knockon_schemas.errors import KnockonError

RUN = ("service_date", "train_id")
STOP = (*RUN, "stop_sequence")
TIMES = ("scheduled_arrival", "scheduled_departure", "actual_arrival", "actual_departure")
INFERRED = ("arrival_inferred", "departure_inferred")  # the actual time was worked out from positions
CANCELLED_ALONE = ("arrival_cancelled", "departure_cancelled")  # where a run starts or ends short
ONE_WAY = ("set_down_only", "pick_up_only")
COORDINATES = ("latitude", "longitude")
EVENT = (*STOP, "event")
FROM_STOP, TO_STOP = (tuple(f"{side}_{name}" for name in STOP) for side in ("from", "to"))
# Each yes-or-no column, and what it is where nothing is said.
FLAGS = {
    **dict.fromkeys(("passes", "cancelled", "technical", *INFERRED, *CANCELLED_ALONE, *ONE_WAY), False),
    "passengers": True,
}
RUN_LABELS = ("line", "train_class", "block_id", "trip_id", "route_id")
STOP_LABELS = ("stop_id", "platform", "arrival_platform")
# Readers add these two, to say where each row stood.
WHERE = ("file", "row")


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
            "platform": pl.String(),
            "technical": pl.Boolean(),
            "route_id": pl.String(),
            "passengers": pl.Boolean(),
            **dict.fromkeys(COORDINATES, pl.Float64()),
            **dict.fromkeys((*INFERRED, *CANCELLED_ALONE, *ONE_WAY), pl.Boolean()),
            "arrival_platform": pl.String(),
        }
    )


def is_cancelled(event: str) -> pl.Expr:
    """Whether a row's arrival or departure is cancelled, alone or with its stop."""
    return pl.col("cancelled") | pl.col(f"{event}_cancelled")


def estimates_schema(zone: str) -> pl.Schema:
    """A row for each time that the operator showed. `event` is arrival or departure. No `predicted` withdraws it."""
    time = pl.Datetime("us", zone)
    return pl.Schema({"issued_at": time, **_stop_key(STOP), "event": pl.String(), "predicted": time})


def connections_schema() -> pl.Schema:
    """A row for each connection to watch. `transfer_seconds` may be empty."""
    return pl.Schema({**_stop_key(FROM_STOP), **_stop_key(TO_STOP), "transfer_seconds": pl.Int64()})


def _stop_key(names: tuple[str, ...]) -> dict[str, pl.DataType]:
    return dict(zip(names, (pl.Date(), pl.String(), pl.Int64()), strict=True))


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
    return table.select(*columns, *keep).with_columns(pl.col(name).fill_null(usual) for name, usual in FLAGS.items())


def canonical(table: pl.DataFrame, keep: tuple[str, ...] = ()) -> pl.DataFrame:
    """`table` with every column of the schema, sorted by run and stop."""
    table = completed(table, zone_of(table), keep)
    order = table.select(pl.arg_sort_by(STOP, maintain_order=True)).to_series()
    return table if order.is_sorted() else table[order]
