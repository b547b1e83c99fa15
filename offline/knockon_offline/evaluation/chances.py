"""How good the stated chances are: of being late, and of making a connection."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.view import LATE_TRAIN_S, NEAR_STEPS

NOT_YET_LATE_SHARE = 0.6  # of the threshold: three minutes of the usual five
BANDS = 10


@dataclass(frozen=True)
class ChanceScores:
    """`reliability` has a row for each tenth of the stated chance: `readings`, `stated` mean and `observed` share."""

    readings: int
    rate: float
    brier: float
    baseline_brier: float
    skill: float | None
    miscalibration: float
    reliability: list[dict[str, Any]]


def score_lateness(board: pl.DataFrame, threshold_s: int = LATE_TRAIN_S) -> ChanceScores | None:
    """Over the next 15 reports of trains that are not late yet, since a late train's chance is no news."""
    readings = board.filter(pl.col("steps") <= NEAR_STEPS, pl.col("carried") < NOT_YET_LATE_SHARE * threshold_s)
    return _score(
        readings,
        stated=pl.col("late_probability"),
        happened=pl.col("actual") >= threshold_s,
        carried=pl.when("started").then(_minutes(pl.col("carried"), -2, 3)),
        to_go=_minutes(pl.col("carried_forward") - pl.col("earliest"), 0, 60) // 10,
        overdue=_minutes(-pl.col("earliest"), -5, 0),
    )


def score_connections(readings: pl.DataFrame) -> ChanceScores | None:
    return _score(
        readings,
        stated=pl.col("probability"),
        happened=pl.col("made"),
        slack=_minutes(pl.col("carried_slack_s"), -12, 13),
        notice=_minutes(pl.col("notice_s") - 1, 0, 60) // 10,
    )


def _score(readings: pl.DataFrame, stated: pl.Expr, happened: pl.Expr, **alike: pl.Expr) -> ChanceScores | None:
    """The baseline is how often it happened among the readings that are `alike`, counted on these very days."""
    if readings.is_empty():
        return None
    cases = readings.select(stated=stated.cast(pl.Float64), observed=happened.cast(pl.Float64), **alike)
    stated, observed = pl.col("stated"), pl.col("observed")
    rate, brier, baseline = cases.select(
        rate=observed.mean(),
        brier=((stated - observed) ** 2).mean(),
        baseline=((observed.mean().over(list(alike)) - observed) ** 2).mean(),
    ).row(0)
    bands = (
        cases.group_by(band=(stated * BANDS).floor().clip(upper_bound=BANDS - 1))
        .agg(pl.len().alias("readings"), stated.mean(), observed.mean())
        .sort("band")
        .drop("band")
    )
    gap = bands.select(((stated - observed).abs() * pl.col("readings")).sum()).item() / cases.height
    return ChanceScores(
        cases.height,
        round(rate, 4),
        round(brier, 5),
        round(baseline, 5),
        round(1 - brier / baseline, 4) if baseline else None,
        round(gap, 4),
        bands.with_columns(stated.round(4), observed.round(4)).to_dicts(),
    )


def _minutes(seconds: pl.Expr, least: int, most: int) -> pl.Expr:
    return (seconds // MINUTE).clip(least, most)
