"""The forecasts as a departure board would have shown them, each beside what then happened."""

import numpy as np
import polars as pl

from knockon_offline.driving.driver import numbered_reports
from knockon_stream.engine import Engine, Outputs, TypedDelay
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import NEAR_STEPS, read_board, read_connections

READ_EVERY_S = 5 * MINUTE
PLAUSIBLE_DELAY_S = (-HOUR, 6 * HOUR)
CONNECTIONS_READ_BEFORE_S = 30 * MINUTE

_READING = ("serial", "horizon", "tick", "earliest", "predicted", "lower", "upper", "carried", "started", "per_mille")
_OUTCOME = {"serial": pl.Int32, "run": pl.Int32, "actual": pl.Int64, "station": pl.String, "line": pl.String}


class Board:
    """Observes an engine. Every five minutes it reads running trains' forecasts, and those of trains about to start.

    It also reads the watched connections that are near, and the weight that the trees are given. It must `hear` the
    engine's outputs, to learn what happened.
    """

    def __init__(self, engine: Engine, since_s: float = 0) -> None:
        self._engine, self._since_s = engine, since_s
        self._readings = [np.zeros((0, len(_READING)), np.int32)]
        self._connections = [read_connections(engine)]
        self._outcomes: list[tuple[int, int, int, str, str | None]] = []
        self.tree_weights: list[float] = []
        engine.observer = self

    def hear(self, outputs: Outputs) -> None:
        for serial, delay in numbered_reports(self._engine, outputs):
            run = serial - delay.position  # a run's events are numbered one after another
            self._outcomes.append((serial, run, delay.delay, delay.station, delay.timetable.line))

    def reported(self, delay: TypedDelay) -> None:
        pass

    def ticked(self, now: int) -> None:
        if now % READ_EVERY_S or now < self._since_s:
            return
        board = read_board(self._engine)
        board = board[board["started"] | board["imminent"]]
        columns = (
            *(board[name] for name in ("serial", "horizon")),
            np.full(len(board), len(self._readings)),
            now - board["scheduled"],
            *(board[name] - board["scheduled"] for name in ("predicted", "lower", "upper")),
            *(board[name] for name in ("carried", "started")),
            np.rint(board["late_probability"] * 1000),
        )
        self._readings.append(np.column_stack(columns).astype(np.int32))
        watched = read_connections(self._engine)
        self._connections.append(
            watched[(watched["notice_s"] > 0) & (watched["notice_s"] <= CONNECTIONS_READ_BEFORE_S)]
        )
        if board["started"].any():
            self.tree_weights.append(self._engine.stats().tree_weight)

    def table(self) -> pl.DataFrame:
        """A row for each reading of an event that was later reported. Times are delays, and a past one shows as now.

        `steps` counts its train's reports from the reading up to this one.
        """
        index, stretch = pl.int_range(pl.len(), dtype=pl.Int32), pl.struct("tick", "run").rle_id()
        return (
            pl.DataFrame(np.concatenate(self._readings), _READING, orient="row")
            .join(self._plausible_outcomes(), on="serial", maintain_order="left")
            .with_columns(steps=index + 1 - pl.when(stretch.is_first_distinct()).then(index).forward_fill())
            .filter(pl.col("actual") > pl.col("earliest"), (pl.col("started") == 1) | (pl.col("steps") <= NEAR_STEPS))
            .with_columns(
                *(pl.max_horizontal(name, "earliest").alias(name) for name in ("predicted", "lower", "upper")),
                pl.col("started").cast(pl.Boolean),
                carried_forward=pl.max_horizontal("carried", "earliest"),
                timetable=pl.max_horizontal(0, "earliest"),
                late_probability=pl.col("per_mille").cast(pl.Float32) / 1000,
            )
            .drop("tick", "run", "per_mille")
        )

    def connections(self) -> pl.DataFrame:
        """A row for each reading of a connection whose two events were later reported, and whether it was `made`."""
        records, outcomes = np.concatenate(self._connections), self._plausible_outcomes()
        readings = pl.DataFrame({name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()})
        for event in ("arrival", "departure"):
            delays = outcomes.select(pl.col("serial").cast(pl.Int64).alias(event), pl.col("actual").alias(f"{event}_s"))
            readings = readings.join(delays, on=event, maintain_order="left")
        return readings.with_columns(made=pl.col("slack_s") + pl.col("departure_s") >= pl.col("arrival_s"))

    def _plausible_outcomes(self) -> pl.DataFrame:
        outcomes = pl.DataFrame(self._outcomes, _OUTCOME, orient="row").unique("serial", keep="last")
        return outcomes.filter(pl.col("actual").is_between(*PLAUSIBLE_DELAY_S))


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
