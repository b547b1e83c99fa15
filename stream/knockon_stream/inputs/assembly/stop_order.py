"""The order of a run's stops where the table does not number them, and the joining of a row per event."""

import polars as pl

from knockon_schemas.history_table import FLAGS, TIMES
from knockon_stream.inputs.tables.times import DAY_S

# Real timetables step back a little, for instance at a passing point timed just before the last departure.
_STEP_BACK_S = 300


def _due_s(name: str) -> pl.Expr:
    stamp = pl.col(name).struct
    return pl.coalesce(stamp["local"].dt.epoch("s") - stamp["offset_s"].fill_null(0), stamp["clock_s"])


def in_running_order(rows: pl.DataFrame, *, trust_file: bool) -> pl.DataFrame:
    """Sort each `run`: by `stop_sequence`, else as the file has it if that fits the times, else by the times."""
    if not rows["stop_sequence"].has_nulls() and not rows["event_row"].any():
        return _sorted(rows, rows)
    arrival, departure = (pl.col(name).struct for name in TIMES[:2])
    is_clock = pl.coalesce(arrival["clock_s"], departure["clock_s"]).is_between(0, DAY_S, closed="left")
    keys = rows.select(
        "run",
        "event_row",
        stop_sequence=pl.when(~pl.col("stop_sequence").has_nulls().over("run")).then("stop_sequence"),
        due_s=pl.coalesce(map(_due_s, TIMES)).forward_fill().backward_fill().over("run"),
        wraps=is_clock.all().over("run"),
        leaves=pl.col("scheduled_departure").is_not_null() | pl.col("actual_departure").is_not_null(),
        station="station",
    )
    step_s = pl.col("due_s").diff().fill_null(0)
    step_s = pl.when("wraps").then((step_s + DAY_S // 2) % DAY_S - DAY_S // 2).otherwise(step_s)
    keys = keys.with_columns(step_s=step_s.over("run")).with_columns(elapsed_s=pl.col("step_s").cum_sum().over("run"))
    elapsed_s = pl.col("elapsed_s")
    fits = (pl.col("step_s").min() >= -_STEP_BACK_S) & (elapsed_s.min() == 0) & (elapsed_s.last() == elapsed_s.max())
    by_time = ~(fits.over("run") & trust_file)
    # Of events due at one instant, those of the station that was reached first come first.
    reached_s = elapsed_s.min().over("run", "station")
    is_event = pl.col("event_row") & by_time
    ties = [pl.when(is_event).then(key) for key in (reached_s, pl.col("station"), pl.col("leaves"))]
    return _sorted(rows, keys, pl.when(by_time).then(elapsed_s), *ties)


def _sorted(rows: pl.DataFrame, keys: pl.DataFrame, *ties: pl.Expr) -> pl.DataFrame:
    order = keys.select(pl.arg_sort_by("run", "stop_sequence", *ties, maintain_order=True)).to_series()
    return rows if order.is_sorted() else rows[order]


def joined_events(rows: pl.DataFrame) -> pl.DataFrame:
    """Make one row of a stop's arrival and departure, which follow each other once the rows are in running order."""
    if not rows["event_row"].any():
        return rows
    moved = pl.struct("run", "station").rle_id().diff().fill_null(1) > 0
    again = pl.col("arrives") & ~pl.col("arrives").shift(fill_value=True)
    renumbered = pl.col("stop_sequence").ne_missing(pl.col("stop_sequence").shift())
    starts = moved | ~pl.col("event_row") | (again & (renumbered | pl.col("stop_sequence").is_null()))
    number = pl.col("stop_sequence")
    stops = rows.group_by(starts.cum_sum().alias("stop"), maintain_order=True).agg(
        pl.col(*FLAGS).max(),
        pl.exclude(*FLAGS).drop_nulls().last(),
        numbers_events=number.n_unique() > 1,
    )
    number = pl.when(~pl.col("numbers_events").any().over("run")).then(number)
    return stops.with_columns(stop_sequence=number).drop("stop", "numbers_events")


def numbered(rows: pl.DataFrame) -> pl.DataFrame:
    if not rows["stop_sequence"].has_nulls():
        return rows
    number = pl.when(pl.col("stop_sequence").has_nulls()).then(pl.int_range(1, pl.len() + 1)).otherwise("stop_sequence")
    return rows.with_columns(stop_sequence=number.over("run"))
