"""Times on the wrong side of midnight, as made by an export that joins every clock time to one date."""

from datetime import timedelta

import polars as pl

from knockon_schemas.history_table import TIMES
from knockon_stream.inputs.assembly.stop_order import ENDS, STARTS, STEP_BACK_S
from knockon_stream.inputs.tables.times import DAY_S

EARLIEST = timedelta(hours=12)
# A train that seems this late, and all within one date, came shortly before the midnight that it was due after.
_LATEST = timedelta(hours=23)
# A time that would be this much later than all its run's others, once moved, is wrong in some other way.
_LONGEST_JUMP = timedelta(hours=3)
_DAY = timedelta(days=1)
# A timetable that steps back further than this has passed midnight, if its stops are numbered.
_TURN_S = 3 * 3600
# If they are not, it takes a step back so long that the train would have gone on within a few hours.
_SHORT_NIGHT_S = 4 * 3600


def with_turned_schedules(rows: pl.DataFrame) -> pl.DataFrame:
    """Put on the next day the stops after a run's one long step back, where all its scheduled times have one date.

    The column `mended` counts each row's times that were moved.
    """
    arrival, departure = (pl.col(name).struct["local"] for name in TIMES[:2])
    number, first, last = pl.col("number"), pl.col("first"), pl.col("last")
    stops = rows.select(
        "run",
        index=pl.int_range(pl.len()),
        number="stop_sequence",
        first=pl.coalesce(arrival, departure),
        last=pl.coalesce(departure, arrival),
        starts=STARTS,
        ends=ENDS & ~pl.col("event_row"),
    ).drop_nulls("first")
    earliest, latest = pl.min_horizontal(first, last).min(), pl.max_horizontal(first, last).max()
    is_suspect = (earliest.dt.date() == latest.dt.date()) & ((latest - earliest).dt.total_seconds() > _TURN_S)
    stops = stops.filter(is_suspect.over("run")).with_columns(numbered=~number.has_nulls().over("run"))
    events = (
        stops.sort("run", pl.when("numbered").then(number), maintain_order=True)
        .with_columns(time=pl.concat_list(first, last), after_end=pl.col("ends").shift(fill_value=False).over("run"))
        .explode("time")
        .with_columns(step_s=pl.col("time").diff().dt.total_seconds().fill_null(0).over("run"))
    )
    step_s = pl.col("step_s")
    has_its_ends = pl.col("starts").first() & pl.col("ends").last()
    is_night = ~pl.col("after_end") & (has_its_ends | (step_s + DAY_S <= _SHORT_NIGHT_S))
    turns = (step_s < -_TURN_S) & (pl.col("numbered") | is_night)
    is_sound = (turns.sum() == 1) & (turns | (step_s >= -STEP_BACK_S)).all() & (step_s.sum() < 0)
    events = events.with_columns(is_past=(is_sound & (turns.cum_sum() > 0)).over("run"))
    rows = rows.with_columns(mended=pl.lit(0, pl.UInt8))
    for side, name in enumerate(TIMES[:2]):
        if (moved := events.gather_every(2, side).filter("is_past")["index"]).len():
            is_moved = pl.int_range(pl.len()).is_in(moved.implode()) & pl.col(name).struct["local"].is_not_null()
            later = pl.col(name).struct.with_fields(pl.field("local") + _DAY)
            rows = rows.with_columns(
                pl.when(is_moved).then(later).otherwise(name).alias(name), pl.col("mended") + is_moved
            )
    return rows


def written_alike() -> list[pl.Expr]:
    """For each event, whether its two stamps may share a date. Unix time beside a local clock has none to get wrong."""
    offsets = [pl.col(name).struct["offset_s"] for name in TIMES]
    return [
        (offsets[side + 2].is_null() | offsets[side + 2].eq_missing(offsets[side])).alias(f"{TIMES[side + 2]}_alike")
        for side in (0, 1)
    ]


def with_turned_actuals(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Move by a day the actual times that kept their planned date or service date, and count them in `mended`.

    Any other that is more than `EARLIEST` early is left out, and counted in `too_early`.
    """
    rows = rows.with_columns(too_early=pl.lit(0, pl.UInt8))
    delays = [pl.col(actual) - pl.col(scheduled) for scheduled, actual in zip(TIMES[:2], TIMES[2:], strict=True)]
    worst_of_run = pl.max_horizontal(*delays, timedelta(0)).max().over("run")
    for scheduled, name, delay in zip(TIMES[:2], TIMES[2:], delays, strict=True):
        due, seen = pl.col(scheduled), pl.col(name)
        if not rows.select(((delay < -EARLIEST) | (delay > _LATEST)).any()).item():
            continue
        kept_date, is_alike = seen.dt.date() == due.dt.date(), pl.col(f"{name}_alike")
        is_behind = (delay < -EARLIEST) & (delay + _DAY).is_between(-EARLIEST, worst_of_run + _LONGEST_JUMP)
        is_behind &= kept_date | (seen.dt.date() == pl.col("service_date"))
        days = pl.when(is_alike & is_behind).then(1).when(is_alike & kept_date & (delay > _LATEST)).then(-1)
        wall = seen.dt.replace_time_zone(None) + pl.duration(days=days)
        turned = wall.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        rows = rows.with_columns(pl.coalesce(turned, seen).alias(name), pl.col("mended") + turned.is_not_null())
        is_too_early = (delay < -EARLIEST).fill_null(False)
        rows = rows.with_columns(pl.when(~is_too_early).then(seen).alias(name), pl.col("too_early") + is_too_early)
    return rows
