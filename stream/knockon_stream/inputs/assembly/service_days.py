"""The service date of rows that have whole timestamps and no date: it is the day of their run's first time."""

import polars as pl

from knockon_schemas.history_table import TIMES
from knockon_stream.inputs.assembly.stop_order import ENDS, LONGEST_NIGHT_S, STARTS, STEP_BACK_S, seconds
from knockon_stream.inputs.tables.times import DAY_S

_LONG_PAUSE_S = 3600
# The next day's run may be timed this much earlier than today's.
_RETIMING_S = 2 * 3600


def with_service_dates(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Tell each train's runs apart, by their stop numbers, their ends and the pauses between them.

    A row with no whole timestamp goes with the row of its train before it in the file.
    """
    whole = [pl.when(pl.col(name).struct["local"].is_not_null()).then(name) for name in TIMES]
    keys = rows.with_row_index().filter(pl.col("service_date").is_null())
    keys = keys.with_columns(time=pl.coalesce(whole).forward_fill().backward_fill().over("train_id"))
    local, offset_s = pl.col("time").struct["local"], pl.col("time").struct["offset_s"]
    in_zone = (local - pl.duration(seconds=offset_s)).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    keys = keys.select(
        "index",
        "train_id",
        "station",
        number="stop_sequence",
        at_s=seconds("time"),
        day=pl.coalesce(in_zone.dt.date(), local.dt.date()),
        starts=STARTS & pl.col("arrives").is_null() & pl.col(TIMES[0]).is_not_null().any().over("train_id"),
        ends=ENDS & pl.col("arrives").is_null() & pl.col(TIMES[1]).is_not_null().any().over("train_id"),
    )
    number, at_s, pause_s = pl.col("number"), pl.col("at_s"), pl.col("at_s").diff()
    # Only a file that lists run after run can show which is which of two that are under way at once.
    goes_on = ((number.diff() > 0) & pause_s.is_between(-STEP_BACK_S, LONGEST_NIGHT_S)).fill_null(False)
    is_listed = (goes_on | (number == number.min())).fill_null(False).all()
    keys = keys.with_columns(listed=is_listed.over("train_id"))
    keys = keys.sort("train_id", pl.when(~pl.col("listed")).then(at_s), maintain_order=True)
    starts_again = (number.diff() <= 0) | pl.col("starts") | pl.col("ends").shift()
    by_time = (pause_s > LONGEST_NIGHT_S) | ((pause_s >= _LONG_PAUSE_S) & starts_again)
    begins = pl.when("listed").then(~goes_on).otherwise(by_time).fill_null(False)
    keys = keys.with_columns(piece=begins.cum_sum().over("train_id"))
    # With none of those signs, a train that is back at a station a day later has begun the next day's run.
    is_daily = (at_s.max() - at_s.min() >= DAY_S - _RETIMING_S).over("train_id", "piece", "station")
    keys = keys.with_columns(daily=is_daily & ~pl.col("listed"))
    lap = pl.when(pl.col("daily").any()).then((at_s - at_s.min() + _RETIMING_S) // DAY_S).over("train_id", "piece")
    keys = keys.with_columns(lap=lap).with_columns(pl.col("day").min().over("train_id", "piece", "lap"))
    return rows.with_columns(rows["service_date"].clone().scatter(keys["index"], keys["day"]))
