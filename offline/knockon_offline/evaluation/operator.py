"""Our forecasts beside the operator's own, on the same events at the same instants."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from knockon_offline.driving.board import PLAUSIBLE_DELAY_S
from knockon_schemas.history_table import EVENT, RUN, STOP
from knockon_stream.engine import Outputs, RunKey, Timetable
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import LATE_TRAIN_S

Row = dict[str, Any]

FURTHEST_S = 2 * HOUR
TO_GO_MINUTES = (0, 5, 15, 30, 60, 120)
RESAMPLES, CONFIDENCE = 1000, 0.95
FEWEST_RUNS = 10  # resampling fewer gives an interval that is far too narrow


@dataclass(frozen=True)
class OperatorScores:
    """`late` is where the operator showed five minutes or more. A slice with no readings is None, or left out."""

    all: Row
    late: Row | None
    unstarted: Row | None
    by_time_to_go: list[Row]


class EventNumbers:
    """Finds the events of the engine's plans among `reported_events`."""

    def __init__(self, events: pl.DataFrame) -> None:
        self._codes = _code(events["stop_sequence"].to_numpy(), (events["event"] == "departure").to_numpy())
        spans = events.group_by(RUN).agg(pl.col("index").min(), pl.len())
        self._spans = {(day, train): (first, first + count) for day, train, first, count in spans.iter_rows()}
        self._indices: dict[RunKey, tuple[Timetable, NDArray[np.int64]]] = {}

    def of(self, plan: Timetable) -> NDArray[np.int64]:
        """By position in the run, with -1 for an event that was not reported."""
        known_plan, indices = self._indices.get(plan.key, (None, np.zeros(0, np.int64)))
        if known_plan is not plan:
            first, beyond = self._spans.get(plan.key, (0, 0))
            index_of = dict(zip(self._codes[first:beyond].tolist(), range(first, beyond), strict=True))
            codes = _code(np.array(plan.stop_sequences), np.array(plan.events) == "departure").tolist()
            indices = np.array([index_of.get(code, -1) for code in codes])
            self._indices[plan.key] = plan, indices
        return indices


class OperatorComparison:
    """Hears an engine's outputs, and notes which of our forecasts stood as the operator showed each of its own."""

    def __init__(self, history: pl.DataFrame, estimates: pl.DataFrame, since_s: float = 0) -> None:
        events = reported_events(history)
        self._numbers = EventNumbers(events)
        self._standing = np.zeros(events.height + 1, np.int64)  # the last takes the events that are not scored
        self._shown = (
            estimates.lazy()
            .drop_nulls("predicted")
            .select(*EVENT, now=pl.col("issued_at").dt.epoch("s"), theirs=pl.col("predicted").dt.epoch("s"))
            .join(events.lazy(), on=EVENT)
            .filter((pl.col("actual") - pl.col("now")).is_between(1, FURTHEST_S), pl.col("now") >= since_s)
            .drop(EVENT)
            .sort("now")
            .collect()
        )
        self._instants, self._events = self._shown["now"].to_numpy(), self._shown["index"].to_numpy()
        self._ours = np.zeros(self._shown.height, np.int64)
        self._read = 0

    def hear(self, outputs: Outputs) -> None:
        for forecast in outputs.forecasts:
            if self._read < len(self._instants) and self._instants.item(self._read) < forecast.issued_at:
                self._read_up_to(int(self._instants.searchsorted(forecast.issued_at)))
            events = forecast.events
            self._standing[self._numbers.of(forecast.timetable)[events["position"]]] = events["predicted"]

    def scores(self) -> OperatorScores | None:
        """At the end of the input. None if no estimate was of an event that was reported within two hours."""
        self._read_up_to(len(self._instants))
        actual, now, ours = pl.col("actual"), pl.col("now"), pl.col("ours")
        theirs = pl.max_horizontal("theirs", now)  # a time already past shows as now
        readings = self._shown.with_columns(ours=self._ours).select(
            "run",
            unanswered=ours == 0,
            error=(actual - pl.max_horizontal(pl.when(ours != 0).then(ours).otherwise("scheduled"), now)).abs(),
            operator_error=(actual - theirs).abs(),
            late=theirs - pl.col("scheduled") >= LATE_TRAIN_S,
            unstarted=now < pl.col("started_at"),
            minutes=(actual - now) / MINUTE,
        )
        if (everything := _figures(readings)) is None:
            return None
        bands = [
            {"time_to_go": f"{least}-{most} min", **figures}
            for least, most in pairwise(TO_GO_MINUTES)
            if (figures := _figures(readings.filter(pl.col("minutes").is_between(least, most, "right"))))
        ]
        return OperatorScores(
            everything, _figures(readings.filter("late")), _figures(readings.filter("unstarted")), bands
        )

    def _read_up_to(self, end: int) -> None:
        self._ours[self._read : end] = self._standing[self._events[self._read : end]]
        self._read = end


def gain_interval(errors: NDArray[np.int64], operator_errors: NDArray[np.int64]) -> tuple[float, float] | None:
    """From each run's total errors. A run's readings share its luck, so whole runs are resampled.

    >>> gain_interval(np.full(20, 300), np.full(20, 400))
    (0.25, 0.25)
    """
    if np.count_nonzero(operator_errors) < FEWEST_RUNS:
        return None
    random = np.random.default_rng(0)
    draws = (random.integers(len(errors), size=len(errors)) for _ in range(RESAMPLES))
    gains = [1 - errors[drawn].sum() / max(operator_errors[drawn].sum(), 1) for drawn in draws]
    low, high = np.quantile(gains, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).round(4).tolist()
    return low, high


def _figures(readings: pl.DataFrame) -> Row | None:
    if readings.is_empty():
        return None
    runs = readings.group_by("run").agg(pl.col("error", "operator_error").sum()).sort("run")
    ours, theirs = runs["error"].to_numpy(), runs["operator_error"].to_numpy()
    error_s, operator_error_s = (int(errors.sum()) / readings.height for errors in (ours, theirs))
    return {
        "runs": runs.height,
        "readings": readings.height,
        "unanswered": round(readings["unanswered"].sum() / readings.height, 4),
        "error_s": round(error_s, 2),
        "operator_error_s": round(operator_error_s, 2),
        "gain": round(1 - error_s / operator_error_s, 4) if operator_error_s else None,
        "gain_interval": (interval := gain_interval(ours, theirs)) and list(interval),
    }


def reported_events(history: pl.DataFrame) -> pl.DataFrame:
    """A numbered row for each plausible report, run by run."""
    events = pl.concat(
        history.select(
            *STOP,
            event=pl.lit(event),
            **{time: pl.col(f"{time}_{event}").dt.epoch("s") for time in ("scheduled", "actual")},
        )
        for event in ("arrival", "departure")
    )
    events = events.filter((pl.col("actual") - pl.col("scheduled")).is_between(*PLAUSIBLE_DELAY_S)).sort(EVENT)
    return events.with_row_index().with_columns(
        run=pl.struct(RUN).rle_id(), started_at=pl.col("actual").min().over(RUN)
    )


def _code(stop_sequences: NDArray[Any], is_departure: NDArray[Any]) -> NDArray[np.int64]:
    return 2 * stop_sequences.astype(np.int64) + is_departure
