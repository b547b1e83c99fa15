"""The times that a simulated operator would have shown on its boards."""

from datetime import date

import numpy as np
import polars as pl

from knockon_offline.simulator.chance import generator
from knockon_offline.simulator.railway import TIMEZONE
from knockon_offline.simulator.scenario import Operator

_POLL_S = 300
_SHOWN_BEFORE_START_S = 3600
_ANNOUNCED_FROM_S = 180  # a shorter late start is not announced
_NOTICE_S = (300, 1200)  # before the planned start
_ANNOUNCEMENT_SPREAD = 0.25  # of the logarithm
_NONSENSE_S = (-300, 1800)


def operator_estimates(history: pl.DataFrame, operator: Operator = "carrying", seed: int = 0) -> pl.DataFrame:
    """Every five minutes from an hour before its start, a time for each event that a run has yet to report.

    The `carrying` operator adds the last reported delay to the timetable. It also knows what no report shows yet:
    it announces a late start, roughly, 5 to 20 minutes before the planned time. The `nonsense` one adds a random delay.

    >>> from knockon_offline.simulator import Scenario, simulate
    >>> operator_estimates(simulate(1, scenario=Scenario(runs_per_day=2)).history).columns
    ['issued_at', 'service_date', 'train_id', 'stop_sequence', 'event', 'predicted']
    """
    days = history.partition_by("service_date")
    return pl.concat([_one_day(rows, rows["service_date"][0], operator, seed) for rows in days], rechunk=True)


def _one_day(history: pl.DataFrame, day: date, operator: Operator, seed: int) -> pl.DataFrame:
    random = generator(seed, day, "operator")
    events = _events(history)
    polls = _polls(events, random)
    if operator == "nonsense":
        polls = polls.with_columns(shown_s=random.integers(*_NONSENSE_S, polls.height))
    return (
        polls.select("train_id", "issued_s", "shown_s", last_reported="position")
        .join(events, on="train_id")
        .filter(pl.col("position") > pl.col("last_reported").fill_null(-1))
        .sort("issued_s", "position")
        .select(
            issued_at=_zoned(pl.col("issued_s")),
            service_date=pl.lit(day),
            train_id="train_id",
            stop_sequence="stop_sequence",
            event="event",
            predicted=_zoned(pl.col("scheduled_s") + pl.col("shown_s")),
        )
    )


def _events(history: pl.DataFrame) -> pl.DataFrame:
    events = pl.concat(
        history.select(
            "train_id",
            "stop_sequence",
            event=pl.lit(event),
            scheduled_s=pl.col(f"scheduled_{event}").dt.epoch("s"),
            actual_s=pl.col(f"actual_{event}").dt.epoch("s"),
        )
        for event in ("arrival", "departure")
    )
    ordered = events.drop_nulls("scheduled_s").sort("train_id", "stop_sequence", "event")
    return ordered.with_columns(position=pl.int_range(pl.len()), delay_s=pl.col("actual_s") - pl.col("scheduled_s"))


def _polls(events: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """A row for each run and poll: the position of its last report, and the delay that is shown for it."""
    runs = events.group_by("train_id", maintain_order=True).agg(
        start_s=pl.first("scheduled_s"),
        start_delay_s=pl.first("delay_s"),
        end_s=pl.last("scheduled_s") + pl.col("delay_s").drop_nulls().last().fill_null(0),
    )
    runs = runs.with_columns(
        notice_s=random.integers(*_NOTICE_S, runs.height), error=random.lognormal(0, _ANNOUNCEMENT_SPREAD, runs.height)
    )
    first_poll_s = (pl.col("start_s") - _SHOWN_BEFORE_START_S) // _POLL_S * _POLL_S
    polls = runs.with_columns(issued_s=pl.int_ranges(first_poll_s, "end_s", _POLL_S)).explode("issued_s")
    reports = events.drop_nulls("actual_s").select("train_id", "actual_s", "position", "delay_s")
    announced = (pl.col("start_delay_s") >= _ANNOUNCED_FROM_S) & (
        pl.col("issued_s") >= pl.col("start_s") - pl.col("notice_s")
    )
    announced_s = (pl.col("start_delay_s") * pl.col("error") / 60).round().cast(pl.Int64) * 60
    return polls.join_asof(
        reports, left_on="issued_s", right_on="actual_s", by="train_id", check_sortedness=False
    ).with_columns(shown_s=pl.coalesce("delay_s", pl.when(announced).then(announced_s), 0))


def _zoned(epoch_s: pl.Expr) -> pl.Expr:
    return (epoch_s * 1_000_000).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(TIMEZONE)
