"""Clock times and local times as instants: across midnight, and across a change of the clocks."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl

from knockon_schemas.history_table import TIMES
from knockon_stream.inputs.tables.times import DAY_S

# A scheduled clock time further behind the last than this is on the next day.
_STEP_BACK_S = 3 * 3600
# So is an actual clock time further ahead of its schedule than this.
_EARLIEST_S = 8 * 3600
_HALF_HOUR_US = 1800 * 10**6
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001

Times = list[int | None]


def dated(rows: pl.DataFrame) -> pl.DataFrame:
    """Give every clock time its `local` date. Rows must be in running order."""
    if not any(rows[name].struct["clock_s"].count() for name in TIMES):
        return rows
    midnight = pl.col("service_date").cast(pl.Datetime("us"))

    def since_midnight_s(name: str) -> pl.Expr:
        return pl.coalesce(pl.col(name).struct["clock_s"], (pl.col(name).struct["local"] - midnight).dt.total_seconds())

    def interleaved(arrival: str, departure: str) -> pl.Expr:
        return pl.concat_list(since_midnight_s(arrival), since_midnight_s(departure))

    events = rows.select("run", due_s=interleaved(*TIMES[:2]), seen_s=interleaved(*TIMES[2:])).explode(
        "due_s", "seen_s"
    )
    due_s, seen_s = pl.col("due_s"), pl.col("seen_s")
    days = -((due_s - due_s.forward_fill().shift() + _STEP_BACK_S) // DAY_S)
    days = pl.when(due_s >= DAY_S).then(0).otherwise(days).fill_null(0).cum_sum()
    events = events.with_columns(due_s=pl.when(due_s >= DAY_S).then(due_s).otherwise(due_s + days.over("run") * DAY_S))
    near_s = due_s.forward_fill().backward_fill().over("run").fill_null(seen_s)
    nearest_s = near_s + (seen_s - near_s + _EARLIEST_S) % DAY_S - _EARLIEST_S
    events = events.with_columns(seen_s=pl.when(seen_s >= DAY_S).then(seen_s).otherwise(nearest_s))

    def with_date(name: str, seconds: pl.Series) -> pl.Expr:
        local = pl.coalesce(pl.field("local"), midnight + pl.duration(seconds=pl.lit(seconds)))
        return pl.col(name).struct.with_fields(local=local)

    columns = [events[kind].gather_every(2, offset) for kind in ("due_s", "seen_s") for offset in (0, 1)]
    return rows.with_columns(map(with_date, TIMES, columns))


def lacks_offset(name: str) -> pl.Expr:
    return pl.col(name).struct["local"].is_not_null() & pl.col(name).struct["offset_s"].is_null()


def instants(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Replace the stamps by times in `zone`."""

    def instant_us(name: str) -> pl.Series:
        local, offset_s = rows[name].struct["local"], rows[name].struct["offset_s"]
        known_us = local.dt.epoch("us") - offset_s * 10**6
        if known_us.count() == local.count():
            return known_us
        zoned = local.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
        return known_us.fill_null(zoned.dt.epoch("us"))

    times = pl.DataFrame({name: instant_us(name) for name in TIMES})
    if rows.select(pl.any_horizontal(map(lacks_offset, TIMES)).any()).item():
        times = _across_changes(rows, times, ZoneInfo(zone))
    return rows.with_columns(times.cast(pl.Datetime("us", zone)))


def _across_changes(rows: pl.DataFrame, times: pl.DataFrame, zone: ZoneInfo) -> pl.DataFrame:
    """Read again, one by one, the few runs that a change of the clocks touches."""
    walls = rows.select(
        pl.when(lacks_offset(name)).then(pl.col(name).struct["local"].dt.epoch("us")).alias(name) for name in TIMES
    )
    offsets = walls - times
    unsettled = pl.any_horizontal(walls[name].is_not_null() & times[name].is_null() for name in TIMES)
    changes = pl.min_horizontal(TIMES).min().over("run") != pl.max_horizontal(TIMES).max().over("run")
    touched = offsets.with_columns(rows["run"], unsettled=unsettled).with_row_index()
    touched = touched.filter(changes.fill_null(False) | pl.col("unsettled").any().over("run"))
    columns = times.get_columns()
    for run in touched.partition_by("run"):
        indices = run["index"]
        wall, known = walls[indices].rows(), times[indices].rows()
        due, seen = _read_run([us for row in wall for us in row[:2]], [us for row in wall for us in row[2:]], zone)
        for position, read in enumerate((due[::2], due[1::2], seen[::2], seen[1::2])):
            merged = [row[position] if us is None else us for us, row in zip(read, known, strict=True)]
            columns[position] = columns[position].scatter(indices, pl.Series(merged, dtype=pl.Int64))
    return pl.DataFrame(columns)


def _read_run(due: Times, seen: Times, zone: ZoneInfo) -> tuple[Times, Times]:
    """A run's scheduled and actual wall-clock times as instants.

    Some timetables follow the clocks, and some keep the time in which the run began. Take the first reading unless it
    has times that never were, or makes an hour of delay that the second does not.
    """
    first_us = next(us for us in (*due, *seen) if us is not None)
    start_offset_us = first_us - _readings(first_us, zone)[0]
    kept = [None if us is None else us - start_offset_us for us in due]
    followed = _smoothest(due, zone)
    seen_kept, seen_followed = _nearest(seen, kept, zone), _nearest(seen, followed, zone)
    never_was = any(us is not None and _is_skipped(us, zone) for us in due)
    if never_was or _jumps_us(kept, seen_kept) + _HALF_HOUR_US < _jumps_us(followed, seen_followed):
        if any(us is not None and _is_skipped(us, zone) for us in seen):
            return kept, [None if us is None else us - start_offset_us for us in seen]
        return kept, seen_kept
    return followed, seen_followed


def _readings(wall_us: int, zone: ZoneInfo) -> tuple[int, int]:
    """The instant of a wall-clock time by the offset before a change, and by the one after. Mostly they are equal."""
    wall = _EPOCH + timedelta(microseconds=wall_us)
    before, after = (wall.replace(tzinfo=zone, fold=fold) - _EPOCH.replace(tzinfo=UTC) for fold in (0, 1))
    return before // timedelta(microseconds=1), after // timedelta(microseconds=1)


def _is_skipped(wall_us: int, zone: ZoneInfo) -> bool:
    before, after = _readings(wall_us, zone)
    return after < before


def _smoothest(wall: Times, zone: ZoneInfo) -> Times:
    """Place the change where the run's times go least back and forth."""
    readings = {i: _readings(us, zone) for i, us in enumerate(wall) if us is not None}
    repeated = [i for i, (before, after) in readings.items() if before < after]

    def reading(change: int) -> Times:
        return [readings[i][i >= change] if i in readings else None for i in range(len(wall))]

    options = map(reading, [len(wall), *reversed(repeated)])
    return min(options, key=lambda times: _total_steps([us for us in times if us is not None]))


def _nearest(wall: Times, due: Times, zone: ZoneInfo) -> Times:
    """Read each actual time as near as can be to its scheduled time plus the delay so far."""
    times: Times = []
    delay_us = 0
    for wall_us, due_us in zip(wall, due, strict=True):
        if wall_us is None or due_us is None:
            times.append(wall_us and _readings(wall_us, zone)[0])
        else:
            delay_us = min((us - due_us for us in _readings(wall_us, zone)), key=lambda us: abs(us - delay_us))
            times.append(due_us + delay_us)
    return times


def _jumps_us(due: Times, seen: Times) -> int:
    delays_us = [b - a for a, b in zip(due, seen, strict=True) if a is not None and b is not None]
    return _total_steps([0, *delays_us])


def _total_steps(values: list[int]) -> int:
    return sum(abs(b - a) for a, b in pairwise(values))
