"""The minute that a platform board shows, by the independent scorer, which lies beside the data folder."""

from pathlib import Path

import polars as pl

from benchmarks._data import independent_scorer


def display_figures(history: Path, forecasts: Path, operator: Path | None = None) -> dict:
    """`history` is in the data's folder of histories. `operator` is a table of what the operator's board showed."""
    scorer, happened = independent_scorer("score_display", history), pl.read_parquet(history)
    ours = pl.read_parquet(forecasts, columns=[*scorer.EVENT, "issued_at", "display", "predicted"])
    figures = {column: scorer.score(happened, ours, column) for column in ("display", "predicted")}
    return figures | ({"operator": scorer.score(happened, pl.read_parquet(operator), "predicted")} if operator else {})
