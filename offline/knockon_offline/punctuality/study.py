"""From a history to its punctuality."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from knockon_offline.history import read_history
from knockon_offline.punctuality import arrivals, knock_on, timings
from knockon_offline.punctuality.period import Period, before
from knockon_offline.punctuality.selection import Selection
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import RUN, canonical, zone_of
from knockon_schemas.outputs import Incident
from knockon_stream.inputs.opening import Inputs
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions

BREAKDOWNS = {"line": "line", "station": "station", "train": "train_id", "hour": "hour", "day": "service_date"}
LAST_MINUTE_COUNTED = 30
_LONGEST_THRESHOLD_MINUTES = 24 * 60
_EVERYTHING, _ALL_DAYS = Selection(), Period()


@dataclass(frozen=True)
class Previous:
    """The period before, of which the input has runs on so many `days`."""

    period: tuple[date, date]
    days: int
    overall: dict[str, Any]


@dataclass(frozen=True)
class Punctuality:
    threshold_minutes: float
    selection: Selection
    period: tuple[date, date]
    zone: str
    overall: dict[str, Any]
    by: dict[str, pl.DataFrame]  # for each of BREAKDOWNS
    by_minute: pl.DataFrame
    previous: Previous | None
    stretches: pl.DataFrame
    dwells: pl.DataFrame
    knock_on_days: list[date]
    knock_on: pl.DataFrame
    incidents: list[Incident]  # the worst of the days traced

    def tables(self) -> dict[str, pl.DataFrame]:
        """By their names in the JSON and the workbook."""
        others = {name: getattr(self, name) for name in ("knock_on", "stretches", "dwells")}
        return {f"by_{name}": table for name, table in self.by.items()} | others

    def as_json(self) -> dict[str, Any]:
        was = self.previous
        return {
            "threshold_minutes": self.threshold_minutes,
            **_ends(self.period),
            "overall": self.overall,
            "previous": was and {**_ends(was.period), "days": was.days, "overall": was.overall},
            **{name: _records(table) for name, table in self.tables().items()},
            "incidents": [incident.model_dump(mode="json") for incident in self.incidents],
            "knock_on_days": [day.isoformat() for day in self.knock_on_days],
        }


def punctuality(
    inputs: Inputs,
    reading: ReadOptions = DEFAULTS,
    selection: Selection = _EVERYTHING,
    threshold_minutes: float = 5,
    knock_on_days: int | None = None,
    period: Period = _ALL_DAYS,
) -> Punctuality:
    if not 0 < threshold_minutes <= _LONGEST_THRESHOLD_MINUTES:
        raise KnockonError(
            f"--threshold: must be above 0 and at most {_LONGEST_THRESHOLD_MINUTES} minutes, not {threshold_minutes:g}"
        )
    if knock_on_days is not None and knock_on_days < 0:
        raise KnockonError(f"--knock-on-days: must be 0 or more, not {knock_on_days}")
    history = read_history(inputs, reading, table_only=True)
    log_unused(history.rejected, history.skipped)
    return study(history.table, selection, threshold_minutes, knock_on_days, period)


def study(
    history: pl.DataFrame,
    selection: Selection = _EVERYTHING,
    threshold_minutes: float = 5,
    knock_on_days: int | None = None,
    period: Period = _ALL_DAYS,
) -> Punctuality:
    """An arrival is punctual if it is less than `threshold_minutes` late.

    >>> from knockon_offline.simulator import Scenario, simulate
    >>> calm = simulate(1, scenario=Scenario(runs_per_day=5, disturbance=0)).history
    >>> study(calm, knock_on_days=0).overall["punctual"]
    1.0
    """
    history = canonical(history).with_columns(pl.col("line").drop_nulls().first().over(RUN))
    selection = selection.spelt_as_in(history)
    ends, day = period.ends_in(history), pl.col("service_date")
    selected = arrivals.planned_arrivals(history).filter(selection.matches())
    planned, earlier = selected.filter(day.is_between(*ends)), selected.filter(day.is_between(*before(*ends)))
    if planned.is_empty():
        raise KnockonError(_no_arrivals(history, selection, ends))
    threshold_s = round(60 * threshold_minutes, 6)
    by, previous = {name: arrivals.by(column, planned, threshold_s) for name, column in BREAKDOWNS.items()}, None
    if earlier.height:
        figures = arrivals.overall(earlier, threshold_s).row(0, named=True)
        previous = Previous(before(*ends), earlier["service_date"].n_unique(), figures)
        for name in BREAKDOWNS.keys() - {"day"}:
            was = arrivals.by(column := BREAKDOWNS[name], earlier, threshold_s)
            was = was.select(column, pl.col("arrivals", "punctual", "total_delay_s").name.prefix("previous_"))
            by[name] = by[name].join(was, on=column, how="left", nulls_equal=True, maintain_order="left")
    history = history.filter(day.is_between(*ends))
    days = knock_on.days_to_trace(history, selection, knock_on_days)
    incidents = knock_on.trace(history, days)
    return Punctuality(
        threshold_minutes=threshold_minutes,
        selection=selection,
        period=ends,
        zone=zone_of(history),
        overall=arrivals.overall(planned, threshold_s).row(0, named=True),
        by=by,
        by_minute=arrivals.by_minute(planned, LAST_MINUTE_COUNTED),
        previous=previous,
        stretches=timings.stretches(history, selection),
        dwells=timings.dwells(history, selection),
        knock_on_days=days,
        knock_on=knock_on.services_passing_on(history, selection, incidents),
        incidents=knock_on.worst_incidents(history, selection, incidents),
    )


def _no_arrivals(history: pl.DataFrame, selection: Selection, ends: tuple[date, date]) -> str:
    if not history["scheduled_arrival"].count():
        return (
            "no passenger train has a planned arrival: the input has only departures. To judge those instead, name "
            "their columns with --columns scheduled_arrival=HEADER,actual_arrival=HEADER"
        )
    chosen = str(selection) or "any call in the input"
    return f"no passenger train has a planned arrival for {chosen}, from {ends[0]} to {ends[1]}"


def _ends(period: tuple[date, date]) -> dict[str, str]:
    return {"from": period[0].isoformat(), "to": period[1].isoformat()}


def _records(table: pl.DataFrame) -> list[dict[str, Any]]:
    return table.with_columns(pl.col(pl.Date).cast(pl.String)).to_dicts()
