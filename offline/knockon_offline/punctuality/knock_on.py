"""The services that pass most delay on to others, by the root causes that the engine finds without models."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from knockon_offline.punctuality.selection import Selection
from knockon_schemas.history_table import RUN
from knockon_stream.inputs.history import to_messages

QUICK_REPORTS = 60_000
_PASSED_ON = {
    "service_date": pl.Date,
    "train_id": pl.String,
    "station": pl.String,
    "delayed_service_date": pl.Date,
    "delayed_train_id": pl.String,
    "delay_s": pl.Int64,
}


def days_to_trace(history: pl.DataFrame, selection: Selection, most: int | None) -> list[date]:
    """The latest days on which the selection ran.

    Unless told how many: as many as are quick, and at least one full day. A narrowed question gets none, since the
    whole network would have to be traced for it.
    """
    if most is None and selection != Selection():
        return []
    reports = pl.col("actual_arrival").count() + pl.col("actual_departure").count()
    days = (
        history.with_columns(selected=selection.matches())
        .group_by("service_date")
        .agg(pl.col("selected").any(), reports=reports)
        .filter("selected", pl.col("reports") > 0)
        .sort("service_date", descending=True)
    )
    if most is None:
        so_far = pl.col("reports").cum_sum()
        # The last day of an archive may be only its first hour.
        needed = so_far - pl.col("reports") < pl.col("reports").max() / 2
        return sorted(days.filter((so_far <= QUICK_REPORTS) | needed)["service_date"])
    return sorted(days["service_date"][:most])


def services_passing_on(history: pl.DataFrame, selection: Selection, days: list[date]) -> pl.DataFrame:
    """A delayed run counts once for each run that is its root cause, with the largest delay that it had from it."""
    history = history.filter(pl.col("service_date").is_in(days))
    lines = history.group_by(RUN).agg(pl.col("line").drop_nulls().first())
    return (
        pl.DataFrame(list(_passed_on(history)) if days else [], schema=_PASSED_ON, orient="row")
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


def _passed_on(history: pl.DataFrame) -> Iterator[tuple]:
    # The engine is slow to load, and the other figures do without it.
    from knockon_offline.driving import QUIET
    from knockon_offline.driving.progress import tracked
    from knockon_offline.history import reports_in
    from knockon_stream.engine import Engine

    engine = Engine(settings=QUIET)
    for message in tracked(to_messages(history), "Tracing knock-on delay", reports_in(history)):
        for delay in engine.process(message).delays:
            delayed = delay.service_date, delay.train_id
            if (root := delay.root) and (root.service_date, root.train_id) != delayed:
                yield root.service_date, root.train_id, root.station, *delayed, delay.delay
