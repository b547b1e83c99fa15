"""The minute that a platform board would have shown for each departure, beside the operator's own board.

A board is read as each minute begins, in the last half hour before a reported departure. It shows whole minutes, never
one before the timetable's or the present one, and the timetable if it has nothing else.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from knockon_offline.evaluation.operator import EventNumbers, reported_events
from knockon_schemas.history_table import EVENT
from knockon_stream.engine import Outputs
from knockon_stream.engine.times import MINUTE

Row = dict[str, Any]
Numbers = NDArray[np.int64]

MINUTES_READ = 30
_TIDIED_EVERY = 20_000  # forecasts
_MINUTES = 2**28  # more than there will have been since 1970, so that an event and a minute make one number


@dataclass(frozen=True)
class DisplayScores:
    """`changes` and `reversals` are for each departure. `operator` is None without estimates."""

    risk: float
    knockon: Row
    operator: Row | None


class DisplayComparison:
    """Hears an engine's outputs, and keeps each change of the minute shown."""

    def __init__(self, history: pl.DataFrame, estimates: pl.DataFrame | None, since_s: float = 0) -> None:
        events = reported_events(history)
        self._numbers, self._estimates = EventNumbers(events), estimates
        self._departures = events.with_columns(pl.col("scheduled", "actual") // MINUTE).filter(
            pl.col("event") == "departure",
            pl.col("actual") >= pl.col("scheduled"),  # no board shows an early one
            (pl.col("actual") - MINUTES_READ) * MINUTE >= since_s,
        )
        self._heard: list[tuple[Numbers, int, Numbers]] = []
        self._changes = [pl.DataFrame(schema=dict.fromkeys(("index", "issued_at", "shown"), pl.Int64))]

    def hear(self, outputs: Outputs) -> None:
        for each in outputs.forecasts:
            self._heard.append(
                (self._numbers.of(each.timetable)[each.events["position"]], each.issued_at, each.events["display"])
            )
        if len(self._heard) >= _TIDIED_EVERY:
            self._keep_changes()

    def scores(self, risk: float) -> DisplayScores | None:
        """At the end of the input. None if no departure was reported."""
        if self._departures.is_empty():
            return None
        self._keep_changes()
        theirs = None
        if self._estimates is not None:
            theirs = self._estimates.join(self._departures, on=EVENT, maintain_order="left").select(
                "index", pl.col("issued_at").dt.epoch("s"), shown=pl.col("predicted").dt.epoch("s").fill_null(0)
            )
        ours = board_figures(self._departures, pl.concat(self._changes))
        return DisplayScores(risk, ours, None if theirs is None else board_figures(self._departures, theirs))

    def _keep_changes(self) -> None:
        if self._heard:
            indices, issued_at, shown = zip(*self._heard, strict=True)
            columns = np.concatenate(indices), np.repeat(issued_at, list(map(len, indices))), np.concatenate(shown)
            rows = pl.DataFrame(list(columns), self._changes[0].schema).sort("index", maintain_order=True)
            self._changes.append(rows.filter(pl.struct("index", "shown").rle_id().is_first_distinct()))
            self._heard = []


def board_figures(departures: pl.DataFrame, issued: pl.DataFrame) -> Row:
    """Both have an `index`. `scheduled` and `actual` are in minutes, and `issued_at` and `shown` in seconds."""
    event = pl.col("index").cast(pl.Int64) * _MINUTES
    issued = issued.sort("index", "issued_at", maintain_order=True)
    keys = np.append(-1, issued.select(event - (-pl.col("issued_at") // MINUTE)).to_series().to_numpy())
    minutes = np.append(0, issued["shown"].to_numpy() // MINUTE)
    events, scheduled, actual = (column.to_numpy() for column in departures.select(event, "scheduled", "actual"))
    left_before = error = changes = reversals = 0
    before, way = None, np.zeros(len(actual), np.int64)
    for to_go in range(MINUTES_READ, 0, -1):
        latest = keys.searchsorted(events + actual - to_go, "right") - 1
        shown = np.maximum.reduce([minutes[latest] * (keys[latest] >= events), scheduled, actual - to_go])
        left_before, error = left_before + int((actual < shown).sum()), error + int(np.abs(actual - shown).sum())
        if before is not None:
            moved = np.sign(shown - before)
            changes, reversals = changes + int((moved != 0).sum()), reversals + int((moved * way < 0).sum())
            way = np.where(moved, moved, way)
        before = shown
    count, readings = len(actual), len(actual) * MINUTES_READ
    return {
        "departures": count,
        "left_before": round(left_before / readings, 4),
        "error_s": round(error * MINUTE / readings, 2),
        "changes": round(changes / count, 4),
        "reversals": round(reversals / count, 4),
    }
