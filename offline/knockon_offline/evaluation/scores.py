"""Errors on the board, sliced by horizon, lateness, line and place, and all else that one replay can score."""

from dataclasses import asdict, dataclass
from datetime import date
from statistics import fmean
from typing import Any

import polars as pl

from knockon_offline.driving import QUIET, drive
from knockon_offline.driving.board import Board, errors, headline
from knockon_offline.driving.timetable_connections import with_sampled_connections
from knockon_offline.evaluation.chances import ChanceScores, score_connections, score_lateness
from knockon_offline.evaluation.display import DisplayComparison, DisplayScores
from knockon_offline.evaluation.operator import OperatorComparison, OperatorScores
from knockon_offline.evaluation.operator_estimates import shown_estimates
from knockon_offline.history import History
from knockon_offline.history.history import CONNECTIONS
from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.engine import Engine, EngineSettings, Outputs
from knockon_stream.engine.view import HORIZONS, LATE_TRAIN_S, NEAR_STEPS
from knockon_stream.inputs.parts import log_unused
from knockon_stream.models.files import Models

Row = dict[str, Any]

LATENESS = ("under 1 min", "1-5 min", "5-15 min", "15+ min")
LATENESS_FROM_S = (60, 300, 900)
FORECAST_DELAY_FROM_S = (-90, -30, 30, 90, 180, 300, 600, 900, 1800)
WORST_PLACES = 15
MISS_PENALTY = 10  # Winkler's, for an 80% interval
FEWEST_EVENTS = 20  # fewer, and one incident decides a group's figures


@dataclass(frozen=True)
class Scores:
    """Each row holds the figures of `board.errors`, over running trains' next 15 reports.

    `by_horizon` has all that is ahead of them, and `unstarted` the first 15 reports of trains about to start.
    """

    headline: Row
    late: Row | None
    unstarted: Row | None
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
    lateness: ChanceScores | None
    late_threshold_s: int
    connections: ChanceScores | None
    connections_given: bool  # or else drawn from the timetable
    operator: OperatorScores | None
    tree_weight: Row
    has_reporting_times: bool  # or else the figures are the best case
    display: DisplayScores | None = None

    def as_json(self) -> Row:
        trained = {name: self.models.card[name] for name in ("first_training_day", "last_training_day")}
        return {
            "models": {"version": self.models.version, **trained},
            "days": {"first": str(self.days[0]), "last": str(self.days[-1]), "count": len(self.days)},
            **asdict(self.scores),
            "chances": {
                "late": self.lateness and asdict(self.lateness),
                "connections": self.connections and asdict(self.connections) | {"given": self.connections_given},
            },
            "operator": self.operator and asdict(self.operator),
            "display": self.display and asdict(self.display),
            "tree_weight": self.tree_weight,
            "has_reporting_times": self.has_reporting_times,
        }


def score_forecasts(
    history: History, models: Models, settings: EngineSettings = QUIET, since_s: float = 0
) -> Forecasts:
    """Of what was shown from `since_s` on. If the input names no connections, the timetable's are sampled."""
    engine, refused = Engine(history.network, models, settings), list[Rejection]()
    board, shown = Board(engine, since_s), shown_estimates(history)
    comparison = None if shown is None else OperatorComparison(history.table, shown, since_s)
    displays = DisplayComparison(history.table, shown, since_s)

    def hear(outputs: Outputs) -> None:
        board.hear(outputs)
        displays.hear(outputs)
        refused.extend(outputs.rejected)
        if comparison:
            comparison.hear(outputs)

    connections_given = history.beyond_table[CONNECTIONS] > 0
    drive(engine, history.messages() if connections_given else with_sampled_connections(history), "Forecasting", hear)
    told = {each.input for each in history.rejected}
    log_unused(each.model_copy(update={"place": each.input}) for each in refused if each.input not in told)
    table, weights = board.table(), board.tree_weights
    if not (scores := score(table)).headline["readings"]:
        raise KnockonError("nothing to score: no train in the days to evaluate has two actual times some minutes apart")
    return Forecasts(
        models,
        history.days,
        scores,
        score_lateness(table, settings.late_threshold_s),
        settings.late_threshold_s,
        score_connections(board.connections()),
        connections_given,
        comparison.scores() if comparison else None,
        {"mean": round(fmean(weights), 3), "least": round(min(weights), 3), "last": round(weights[-1], 3)},
        history.has_reporting_times,
        displays.scores(settings.display_risk),
    )


def board_readings(history: History, models: Models | None, settings: EngineSettings = QUIET) -> pl.DataFrame:
    """The `Board.table` of a replay."""
    engine = Engine(history.network, models, settings)
    board = Board(engine)
    drive(engine, history.messages(), "Forecasting", board.hear)
    return board.table()


def board_error(history: History, models: Models | None, settings: EngineSettings = QUIET) -> float:
    """The mean absolute error in seconds over running trains' next fifteen reports; infinite if there were none."""
    error_s = headline(board_readings(history, models, settings))["error_s"]
    return float("inf") if error_s is None else error_s


def score(board: pl.DataFrame) -> Scores:
    near = board.filter(pl.col("started"), pl.col("steps") <= NEAR_STEPS)
    actual, enough = pl.col("actual"), pl.col("events") >= FEWEST_EVENTS
    outside = pl.max_horizontal(pl.col("lower") - actual, actual - pl.col("upper"), 0)
    figures = [
        pl.col("serial").n_unique().alias("events"),
        *errors(),
        (actual < pl.col("lower")).mean().round(4).alias("sooner"),
        (actual > pl.col("upper")).mean().round(4).alias("later"),
        (pl.col("upper") - pl.col("lower") + MISS_PENALTY * outside).mean().round(1).alias("interval_score_s"),
    ]

    def of_all(table: pl.DataFrame) -> Row | None:
        return table.select(figures).row(0, named=True) if table.height else None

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
        of_all(near.filter(pl.col("carried") >= LATE_TRAIN_S)),
        of_all(board.filter(~pl.col("started"))),
        by_band(board, "horizon", pl.col("horizon"), HORIZONS),
        by_band(near, "lateness", _band("carried", LATENESS_FROM_S), LATENESS),
        lines.to_dicts(),
        places.head(WORST_PLACES).to_dicts(),
        outcomes.filter(enough).sort("band").drop("band").to_dicts(),
    )


def _band(column: str, starts: tuple[int, ...]) -> pl.Expr:
    return pl.sum_horizontal(pl.col(column) >= start for start in starts)
