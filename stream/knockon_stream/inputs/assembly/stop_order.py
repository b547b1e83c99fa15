"""The order of a run's stops where the table does not number them, and the joining of a row per event."""

import polars as pl

from knockon_schemas import limits
from knockon_schemas.history_table import FLAGS, TIMES
from knockon_stream.inputs.tables.times import DAY_S

# Real timetables step back a little, for instance at a passing point timed just before the last departure.
STEP_BACK_S = 300
# Clock times more than half a day apart may as well be in the other order. A sleeper's night is at most this.
LONGEST_NIGHT_S = 16 * 3600

_HAS_ARRIVAL, _HAS_DEPARTURE = (pl.col(name).is_not_null() for name in TIMES[:2])
STARTS = _HAS_DEPARTURE & ~_HAS_ARRIVAL & ~pl.col("passes").fill_null(False)
ENDS = _HAS_ARRIVAL & ~_HAS_DEPARTURE
_HAS_ONE_START_AND_END = (pl.col("starts").sum() == 1) & (pl.col("ends").sum() == 1)


def seconds(name: str) -> pl.Expr:
    stamp = pl.col(name).struct
    return pl.coalesce(stamp["local"].dt.epoch("s") - stamp["offset_s"].fill_null(0), stamp["clock_s"])


def in_running_order(rows: pl.DataFrame, *, trust_file: bool) -> pl.DataFrame:
    """Sort each `run`: by `stop_sequence`, else as the file has it if that fits the times, else by the times."""
    number, due_s = pl.col("stop_sequence"), pl.col("due_s")
    if not rows["stop_sequence"].has_nulls() and not rows["event_row"].any():
        return _sorted(rows, rows)
    keys = rows.select(
        "run",
        "event_row",
        "station",
        stop_sequence=pl.when(~number.has_nulls().over("run")).then(number),
        due_s=pl.coalesce(map(seconds, TIMES)).forward_fill().backward_fill().over("run"),
        leaves=_HAS_DEPARTURE | pl.col("actual_departure").is_not_null(),
        starts=STARTS,
        ends=ENDS,
    )
    runs_on = due_s.is_between(DAY_S, limits.MAX_RUN_DAYS * DAY_S)  # as 28:10 does
    keys = keys.with_columns(wraps=((due_s < DAY_S).any() & ~runs_on.any()).over("run"))
    keys = keys.with_columns(by_time=~_file_order_fits(keys) if trust_file else True, elapsed_s=_elapsed_s(keys))
    by_time, elapsed_s = pl.col("by_time"), pl.col("elapsed_s")
    # Of events due at one instant, those of the station that was reached first come first.
    reached_s = elapsed_s.min().over("run", "station")
    is_event = pl.col("event_row") & by_time
    ties = [pl.when(is_event).then(key) for key in (reached_s, pl.col("station"), pl.col("leaves"))]
    rows = _sorted(rows, keys, pl.when(by_time).then(elapsed_s), *ties)
    if 0 < rows["stop_sequence"].count() < rows.height:  # a row with no number stays behind the one before it in time
        rows = _sorted(rows, rows.select("run", number.forward_fill().over("run")))
    return rows


def _file_order_fits(keys: pl.DataFrame) -> pl.Series:
    step_s, elapsed_s, wraps = pl.col("step_s"), pl.col("step_s").cum_sum(), pl.col("wraps")
    written_s = pl.col("due_s").diff().fill_null(0)
    forward_s = pl.when(wraps).then((written_s + STEP_BACK_S) % DAY_S - STEP_BACK_S).otherwise(written_s)
    keys = keys.with_columns(step_s=forward_s.over("run"))
    is_in_order = (step_s.min() >= -STEP_BACK_S) & (elapsed_s.min() == 0) & (elapsed_s.last() == elapsed_s.max())
    is_night = (written_s < 0) & (step_s <= LONGEST_NIGHT_S) & ~pl.col("ends").shift(fill_value=False)
    is_back = ~pl.col("station").is_first_distinct()
    has_its_ends = pl.col("starts").first() & pl.col("ends").last()
    is_explained = is_night | has_its_ends | (is_back & is_back.shift(-1, fill_value=False))
    is_long = wraps & (step_s >= DAY_S // 2)
    is_doubtful = (is_long & (~is_explained | (step_s.sum() >= DAY_S))).any()
    is_doubtful |= wraps.first() & _HAS_ONE_START_AND_END & ~pl.col("starts").first() & ~pl.col("ends").last()
    return keys.select((is_in_order & ~is_doubtful).over("run")).to_series()


def _elapsed_s(keys: pl.DataFrame) -> pl.Series:
    """Clock times count from the run's one start, if that puts its one end last, or else from after the longest gap."""
    if not keys["wraps"].any():
        return keys["due_s"]
    clock_s, starts, ends = pl.col("due_s") % DAY_S, pl.col("starts"), pl.col("ends")
    ordered_s = clock_s.sort()
    gaps_s = ordered_s.diff().fill_null(ordered_s.first() + DAY_S - ordered_s.last())
    start_s = clock_s.filter(starts).first()
    since_s = (clock_s - start_s) % DAY_S
    has_its_ends = _HAS_ONE_START_AND_END & (since_s.filter(ends).first() == since_s.max())
    zero_s = pl.when(has_its_ends).then(start_s).otherwise(ordered_s.filter(gaps_s == gaps_s.max()).first())
    return keys.select(pl.when("wraps").then((clock_s - zero_s.over("run")) % DAY_S).otherwise("due_s")).to_series()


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
        pl.col("mended").sum(),
        pl.exclude(*FLAGS, "mended").drop_nulls().last(),
        numbers_events=number.drop_nulls().n_unique() > 1,
    )
    number = pl.when(~pl.col("numbers_events").any().over("run")).then(number)
    return stops.with_columns(stop_sequence=number).drop("stop", "numbers_events")


def numbered(rows: pl.DataFrame) -> pl.DataFrame:
    """Fill the blank numbers from their neighbours. Where there is no room, the run is numbered afresh."""
    if not rows["stop_sequence"].has_nulls():
        return rows
    number, position = pl.col("stop_sequence"), pl.int_range(1, pl.len() + 1)
    filled = position + (number - position).forward_fill().backward_fill().fill_null(0)
    has_room = (filled.diff() > 0).all() & filled.is_between(0, 2**31 - 1).all()
    number = pl.when(has_room | ~number.has_nulls()).then(filled).otherwise(position)
    return rows.with_columns(stop_sequence=number.over("run"))
