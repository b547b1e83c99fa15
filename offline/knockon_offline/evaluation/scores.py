"""Errors on the board, sliced by horizon, lateness, line and place."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import polars as pl

from knockon_offline.board import Board, errors, headline
from knockon_offline.driving import QUIET, drive
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.engine.view import HORIZONS, NEAR_STEPS
from knockon_stream.models import Models

Row = dict[str, Any]

LATENESS = ("under 1 min", "1-5 min", "5-15 min", "15+ min")
LATENESS_FROM_S = (60, 300, 900)
FORECAST_DELAY_FROM_S = (-90, -30, 30, 90, 180, 300, 600, 900, 1800)
WORST_PLACES = 15
FEWEST_EVENTS = 20  # fewer, and one incident decides a group's figures


@dataclass(frozen=True)
class Scores:
    """Each row holds the figures of `board.errors`. All but the horizons are over running trains' next 15 reports."""

    headline: Row
    by_horizon: list[Row]
    by_lateness: list[Row]
    by_line: list[Row]
    worst_places: list[Row]
    calibration: list[Row]


@dataclass(frozen=True)
class Forecasts:
    """Which models were scored on which days."""

    models: Models
    days: list[date]
    scores: Scores

    def as_json(self) -> Row:
        trained = {name: self.models.card[name] for name in ("first_training_day", "last_training_day")}
        return {
            "models": {"version": self.models.version, **trained},
            "days": {"first": str(self.days[0]), "last": str(self.days[-1]), "count": len(self.days)},
            **asdict(self.scores),
        }


def read_board(
    history: pl.DataFrame,
    models: Models | None,
    network: str,
    settings: EngineSettings = QUIET,
    estimates: pl.DataFrame | None = None,
) -> pl.DataFrame:
    engine = Engine(network, models, settings)
    board = Board(engine)
    drive(engine, history, "Forecasting", estimates)
    return board.table()


def board_error(
    history: pl.DataFrame, models: Models | None, network: str, estimates: pl.DataFrame | None = None
) -> float:
    """The mean absolute error in seconds over running trains' next fifteen reports; infinite if there were none."""
    error_s = headline(read_board(history, models, network, estimates=estimates))["error_s"]
    return float("inf") if error_s is None else error_s


def score(board: pl.DataFrame) -> Scores:
    near = board.filter(pl.col("started"), pl.col("steps") <= NEAR_STEPS)
    actual, enough = pl.col("actual"), pl.col("events") >= FEWEST_EVENTS
    figures = [
        pl.col("serial").n_unique().alias("events"),
        *errors(),
        (actual < pl.col("lower")).mean().round(4).alias("sooner"),
        (actual > pl.col("upper")).mean().round(4).alias("later"),
    ]

    def by_band(table: pl.DataFrame, name: str, band: pl.Expr, labels: tuple[str, ...]) -> list[Row]:
        bands = table.group_by(band.alias(name)).agg(figures).sort(name)
        return [row | {name: labels[row[name]]} for row in bands.to_dicts()]

    lines = near.drop_nulls("line").group_by("line").agg(figures).sort(-pl.col("events").cast(pl.Int64), "line")
    places = near.group_by("station").agg(figures).filter(enough).sort(-pl.col("error_s"), "station")
    outcomes = near.group_by(band=_band("predicted", FORECAST_DELAY_FROM_S)).agg(
        pl.col("serial").n_unique().alias("events"),
        *(pl.col(name).median().alias(f"{name}_s") for name in ("predicted", "lower", "upper", "actual")),
    )
    return Scores(
        near.select(figures).row(0, named=True),
        by_band(board, "horizon", pl.col("horizon"), HORIZONS),
        by_band(near, "lateness", _band("carried", LATENESS_FROM_S), LATENESS),
        lines.to_dicts(),
        places.head(WORST_PLACES).to_dicts(),
        outcomes.filter(enough).sort("band").drop("band").to_dicts(),
    )


def _band(column: str, starts: tuple[int, ...]) -> pl.Expr:
    return pl.sum_horizontal(pl.col(column) >= start for start in starts)
