"""The forecasts as a departure board would have shown them, each beside what then happened."""

import numpy as np
import polars as pl

from knockon_stream.engine import Engine, TypedDelay
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import NEAR_STEPS, read_board, serial_of

READ_EVERY_S = 5 * MINUTE
PLAUSIBLE_DELAY_S = (-HOUR, 6 * HOUR)

_READING = ("serial", "horizon", "steps", "earliest", "predicted", "lower", "upper", "carried", "started")


class Board:
    """Observes an engine. Every five minutes it reads running trains' forecasts, and those of trains about to start."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._readings = [np.zeros((0, len(_READING)), np.int32)]
        self._outcomes: list[tuple[int, int, str, str | None]] = []
        engine.observer = self

    def reported(self, delay: TypedDelay) -> None:
        self._outcomes.append((serial_of(self._engine, delay), delay.delay, delay.station, delay.timetable.line))

    def ticked(self, now: int) -> None:
        if now % READ_EVERY_S:
            return
        board = read_board(self._engine)
        board = board[board["started"] | board["imminent"]]
        columns = (
            *(board[name] for name in ("serial", "horizon", "steps")),
            now - board["scheduled"],
            *(board[name] - board["scheduled"] for name in ("predicted", "lower", "upper")),
            *(board[name] for name in ("carried", "started")),
        )
        self._readings.append(np.column_stack(columns).astype(np.int32))

    def table(self) -> pl.DataFrame:
        """A row for each reading of an event that was later reported. Times are delays, and a past one shows as now."""
        schema = {"serial": pl.Int32, "actual": pl.Int64, "station": pl.String, "line": pl.String}
        outcomes = pl.DataFrame(self._outcomes, schema, orient="row")
        return (
            pl.DataFrame(np.concatenate(self._readings), _READING, orient="row")
            .join(outcomes, on="serial", maintain_order="left")
            .filter(pl.col("actual").is_between(*PLAUSIBLE_DELAY_S), pl.col("actual") > pl.col("earliest"))
            .with_columns(
                *(pl.max_horizontal(name, "earliest").alias(name) for name in ("predicted", "lower", "upper")),
                pl.col("started").cast(pl.Boolean),
                carried_forward=pl.max_horizontal("carried", "earliest"),
                timetable=pl.max_horizontal(0, "earliest"),
            )
        )


def errors() -> list[pl.Expr]:
    """Aggregates of a board's table: mean absolute errors in seconds, and the intervals' coverage and width."""
    actual = pl.col("actual")
    error, carried_error = (
        (actual - pl.col("predicted")).abs().mean(),
        (actual - pl.col("carried_forward")).abs().mean(),
    )
    return [
        pl.len().alias("readings"),
        error.round(2).alias("error_s"),
        carried_error.round(2).alias("carried_error_s"),
        (actual - pl.col("timetable")).abs().mean().round(2).alias("timetable_error_s"),
        pl.when(carried_error > 0).then(1 - error / carried_error).round(4).alias("skill"),
        actual.is_between(pl.col("lower"), pl.col("upper")).mean().round(4).alias("coverage"),
        (pl.col("upper") - pl.col("lower")).mean().round(1).alias("width_s"),
    ]


def headline(table: pl.DataFrame) -> dict[str, float]:
    """The errors over running trains' next fifteen reports."""
    return table.filter(pl.col("started"), pl.col("steps") <= NEAR_STEPS).select(errors()).row(0, named=True)
