"""The services that pass most delay on to others, by the root causes that the engine finds without models."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from knockon_offline.punctuality.selection import Selection
from knockon_schemas.history_table import RUN
from knockon_schemas.outputs import Incident
from knockon_stream.inputs.history import to_messages

MOST_INCIDENTS = 100
_PASSED_ON = {
    "service_date": pl.Date,
    "train_id": pl.String,
    "station": pl.String,
    "delayed_service_date": pl.Date,
    "delayed_train_id": pl.String,
    "delay_s": pl.Int64,
}


def days_to_trace(history: pl.DataFrame, selection: Selection, most: int | None) -> list[date]:
    """The days on which the selection ran and anything was reported, or the latest `most` of them."""
    is_reported = pl.col("actual_arrival").is_not_null() | pl.col("actual_departure").is_not_null()
    days = history.group_by("service_date").agg(traced=selection.matches().any() & is_reported.any()).filter("traced")
    return sorted(days["service_date"].sort(descending=True)[:most])


def services_passing_on(history: pl.DataFrame, selection: Selection, incidents: list[Incident]) -> pl.DataFrame:
    """A delayed run counts once for each run that is its root cause, with the largest delay that it had from it.

    What a disruption passed on is not put down to the trains that were caught in it.
    """
    lines = history.group_by(RUN).agg(pl.col("line").drop_nulls().first())
    return (
        pl.DataFrame(list(_passed_on(incidents)), schema=_PASSED_ON, orient="row")
        .sort("delay_s", maintain_order=True)
        .unique([*RUN, "delayed_service_date", "delayed_train_id"], keep="last")
        .join(lines, on=RUN)
        .filter(selection.matches())
        .group_by("train_id")
        .agg(
            line=pl.col("line").min(),
            passed_on_s=pl.col("delay_s").sum(),
            delayed_runs=pl.len(),
            days=pl.col("service_date").n_unique(),
            worst_station=pl.col("station").sort_by("delay_s", "station").last(),
        )
        .sort(-pl.col("passed_on_s"), "train_id")
    )


def trace(history: pl.DataFrame, days: list[date]) -> list[Incident]:
    """The incidents of some days, as `replay` without models finds them."""
    if not days:
        return []
    # The engine is slow to load, and the other figures do without it.
    from knockon_offline.driving import QUIET
    from knockon_offline.driving.progress import tracked
    from knockon_offline.history import reports_in
    from knockon_stream.engine import Engine

    engine, history = Engine(settings=QUIET), history.filter(pl.col("service_date").is_in(days))
    messages = tracked(to_messages(history), "Tracing knock-on delay", reports_in(history))
    found = [incident for message in messages for incident in engine.process(message).incidents]
    return found + engine.finish().incidents


def worst_incidents(history: pl.DataFrame, selection: Selection, incidents: list[Incident]) -> list[Incident]:
    """Of those that reached the selection."""
    selected = set(history.filter(selection.matches()).select(RUN).unique().iter_rows())
    reached = (
        each for each in incidents if any((train.service_date, train.train_id) in selected for train in each.trains)
    )
    return sorted(reached, key=lambda incident: (-incident.minutes, incident.id))[:MOST_INCIDENTS]


def _passed_on(incidents: list[Incident]) -> Iterator[tuple]:
    for incident in incidents:
        for train in incident.trains:
            if train.knock_on and incident.train_id:
                root = incident.service_date, incident.train_id, incident.station
                yield *root, train.service_date, train.train_id, train.delay_s
