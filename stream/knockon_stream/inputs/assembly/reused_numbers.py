"""One train number used twice in a day, in a table that does not number the stops."""

import logging

import polars as pl

from knockon_schemas import limits
from knockon_schemas.history_table import RUN, TIMES
from knockon_stream.inputs.assembly.stop_order import ENDS, STARTS, seconds

log = logging.getLogger(__name__)

_LONG_PAUSE_S = 3600
_SUFFIX = "@%H:%M:%S"


def separated(rows: pl.DataFrame) -> pl.DataFrame:
    """Make each later use a run of its own, named like `71@21:00:00`. Rows must be dated and in running order.

    It takes two of three signs: an end and then a start, a long pause, and the run's first two stations again.
    """
    if not rows["stop_sequence"].has_nulls():
        return rows
    station, (arrival_s, departure_s) = pl.col("station"), map(seconds, TIMES[:2])
    pause_s = pl.coalesce(arrival_s, departure_s) - pl.coalesce(departure_s, arrival_s).shift()
    is_again = (station == station.first()) & (station.shift(-1) == station.shift(-1).first())
    signs = (ENDS.shift() & STARTS, pause_s >= _LONG_PAUSE_S, is_again)
    is_unnumbered = pl.col("stop_sequence").count() == 0
    begins = rows.select(((pl.sum_horizontal(signs) >= 2) & is_unnumbered).over("run")).to_series()
    if not begins.any():
        return rows
    start = pl.coalesce(pl.col(name).struct["local"] for name in (TIMES[1], TIMES[0]))
    name = pl.col("train_id").str.head(limits.MAX_NAME_LENGTH - len(_SUFFIX)) + start.dt.to_string(_SUFFIX)
    rows = rows.with_columns(later=pl.when(begins).then(name))
    rows = rows.with_columns(train_id=pl.col("later").forward_fill().over("run").fill_null(pl.col("train_id")))
    day, first = rows.filter(begins).select(RUN).row(0)
    log.warning("Runs that use a train's number again in a day: %d. The first is %r on %s.", begins.sum(), first, day)
    return rows.drop("later").with_columns(run=pl.struct(RUN).rle_id())
