"""From a history to its punctuality."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from knockon_offline.history import read_history
from knockon_offline.punctuality import arrivals, knock_on, timings
from knockon_offline.punctuality.selection import Selection
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import RUN, canonical
from knockon_schemas.outputs import Incident
from knockon_stream.inputs.opening import Inputs
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions

BREAKDOWNS = {"line": "line", "station": "station", "train": "train_id", "hour": "hour", "day": "service_date"}
LAST_MINUTE_COUNTED = 30
_LONGEST_THRESHOLD_MINUTES = 24 * 60
_EVERYTHING = Selection()


@dataclass(frozen=True)
class Punctuality:
    threshold_minutes: float
    selection: Selection
    overall: dict[str, Any]
    by: dict[str, pl.DataFrame]  # for each of BREAKDOWNS
    by_minute: pl.DataFrame
    stretches: pl.DataFrame
    dwells: pl.DataFrame
    knock_on_days: list[date]
    knock_on: pl.DataFrame
    incidents: list[Incident]  # the worst of the days traced

    def as_json(self) -> dict[str, Any]:
        return {
            "threshold_minutes": self.threshold_minutes,
            "overall": self.overall,
            **{f"by_{name}": _records(table) for name, table in self.by.items()},
            "stretches": _records(self.stretches),
            "dwells": _records(self.dwells),
            "knock_on": _records(self.knock_on),
            "incidents": [incident.model_dump(mode="json") for incident in self.incidents],
            "knock_on_days": [day.isoformat() for day in self.knock_on_days],
        }


def punctuality(
    inputs: Inputs,
    reading: ReadOptions = DEFAULTS,
    selection: Selection = _EVERYTHING,
    threshold_minutes: float = 5,
    knock_on_days: int | None = None,
) -> Punctuality:
    if not 0 < threshold_minutes <= _LONGEST_THRESHOLD_MINUTES:
        raise KnockonError(
            f"--threshold: must be above 0 and at most {_LONGEST_THRESHOLD_MINUTES} minutes, not {threshold_minutes:g}"
        )
    if knock_on_days is not None and knock_on_days < 0:
        raise KnockonError(f"--knock-on-days: must be 0 or more, not {knock_on_days}")
    history = read_history(inputs, reading, table_only=True)
    log_unused(history.rejected, history.skipped)
    return study(history.table, selection, threshold_minutes, knock_on_days)


def study(
    history: pl.DataFrame,
    selection: Selection = _EVERYTHING,
    threshold_minutes: float = 5,
    knock_on_days: int | None = None,
) -> Punctuality:
    """An arrival is punctual if it is less than `threshold_minutes` late.

    >>> from knockon_offline.simulator import Scenario, simulate
    >>> calm = simulate(1, scenario=Scenario(runs_per_day=5, disturbance=0)).history
    >>> study(calm, knock_on_days=0).overall["punctual"]
    1.0
    """
    history = canonical(history).with_columns(pl.col("line").drop_nulls().first().over(RUN))
    selection = selection.spelt_as_in(history)
    planned = arrivals.planned_arrivals(history).filter(selection.matches())
    if planned.is_empty():
        raise KnockonError(f"no passenger train has a planned arrival for {str(selection) or 'any call in the input'}")
    threshold_s = round(60 * threshold_minutes, 6)
    days = knock_on.days_to_trace(history, selection, knock_on_days)
    incidents = knock_on.trace(history, days)
    return Punctuality(
        threshold_minutes=threshold_minutes,
        selection=selection,
        overall=arrivals.overall(planned, threshold_s).row(0, named=True),
        by={name: arrivals.by(column, planned, threshold_s) for name, column in BREAKDOWNS.items()},
        by_minute=arrivals.by_minute(planned, LAST_MINUTE_COUNTED),
        stretches=timings.stretches(history, selection),
        dwells=timings.dwells(history, selection),
        knock_on_days=days,
        knock_on=knock_on.services_passing_on(history, selection, incidents),
        incidents=knock_on.worst_incidents(history, selection, incidents),
    )


def _records(table: pl.DataFrame) -> list[dict[str, Any]]:
    return table.with_columns(pl.col(pl.Date).cast(pl.String)).to_dicts()
