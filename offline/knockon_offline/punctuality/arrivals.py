"""Arrivals at passenger calls, and their figures."""

import polars as pl

from knockon_schemas.history_table import RUN, is_cancelled


def planned_arrivals(history: pl.DataFrame) -> pl.DataFrame:
    """A row for each. `delay_s` is null if it was cancelled or not reported."""
    passengers = pl.col("passengers").fill_null(True) if "passengers" in history else pl.lit(True)
    technical = pl.col("technical") if "technical" in history else pl.lit(False)
    # Some timetables repeat the first departure as an arrival, which no train then reports.
    comes_in = ~pl.struct(RUN).is_first_distinct() | pl.col("actual_arrival").is_not_null()
    is_call = passengers & ~technical & ~pl.col("passes")
    return (
        history.with_columns(run_cancelled=(pl.col("cancelled") | ~is_call).all().over(RUN))
        .filter(is_call, comes_in, pl.col("scheduled_arrival").is_not_null())
        .with_columns(cancelled=is_cancelled("arrival"))
        .select(
            *RUN,
            "line",
            "station",
            "cancelled",
            "run_cancelled",
            run=pl.struct(RUN).rle_id(),
            is_destination=pl.struct(RUN).is_last_distinct(),
            hour=pl.col("scheduled_arrival").dt.hour(),
            delay_s=pl.when(~pl.col("cancelled")).then(
                (pl.col("actual_arrival") - pl.col("scheduled_arrival")).dt.total_seconds()
            ),
        )
    )


def overall(arrivals: pl.DataFrame, threshold_s: float) -> pl.DataFrame:
    return arrivals.select(**_figures(threshold_s))


def by(column: str, arrivals: pl.DataFrame, threshold_s: float) -> pl.DataFrame:
    return arrivals.group_by(column).agg(**_figures(threshold_s)).sort(column, nulls_last=True)


def by_minute(arrivals: pl.DataFrame, last_minute: int) -> pl.DataFrame:
    """How many were so many whole minutes late. Early ones count at 0, and later ones at the last."""
    minutes = (pl.col("delay_s").drop_nulls() // 60).clip(0, last_minute)
    return arrivals.select(minutes=minutes).group_by("minutes").len("arrivals").sort("minutes")


def _figures(threshold_s: float) -> dict[str, pl.Expr]:
    delay_s, at_destination = pl.col("delay_s"), pl.col("is_destination")
    return {
        "arrivals": delay_s.count(),
        "punctual": (delay_s < threshold_s).mean(),
        "late": (delay_s >= threshold_s).sum(),
        "median_delay_s": delay_s.median(),
        "p90_delay_s": delay_s.quantile(0.9, "linear").round(1),
        "unreported": (delay_s.is_null() & ~pl.col("cancelled")).sum(),
        "cancelled": pl.col("cancelled").sum(),
        "runs": pl.col("run").n_unique(),
        "cancelled_runs": pl.col("run").filter("run_cancelled").n_unique(),
        "total_delay_s": delay_s.clip(0).sum(),
        "destination_arrivals": delay_s.filter(at_destination).count(),
        "destination_punctual": (delay_s.filter(at_destination) < threshold_s).mean(),
        "destination_cancelled": (pl.col("cancelled") & at_destination).sum(),
    }
