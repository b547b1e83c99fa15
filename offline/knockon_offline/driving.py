"""Running the engine over a history table, and splitting one by time."""

from collections.abc import Callable

import polars as pl

from knockon_offline.progress import tracked
from knockon_schemas.history_table import RUN
from knockon_stream.engine import AdviceSettings, Engine, EngineSettings, Outputs
from knockon_stream.inputs.history import to_messages

QUIET = EngineSettings(advice=AdviceSettings(kinds=frozenset()))


def drive(
    engine: Engine,
    history: pl.DataFrame,
    doing: str,
    estimates: pl.DataFrame | None = None,
    connections: pl.DataFrame | None = None,
    listener: Callable[[Outputs], None] | None = None,
) -> None:
    """Feed it the history as it would have come live. The engine's observer sees what happens."""
    expected = reports_in(history) + (0 if connections is None else connections.height) if estimates is None else None
    for message in tracked(to_messages(history, engine.network, estimates, connections), doing, expected):
        outputs = engine.process(message)
        if listener:
            listener(outputs)


def reports_in(history: pl.DataFrame) -> int:
    return history["actual_arrival"].count() + history["actual_departure"].count()


def split_by_time(history: pl.DataFrame, share: float, most_days: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The earlier runs, and about `share` of the history from its end: whole days, unless there is only one."""
    reports = pl.col("actual_arrival").count() + pl.col("actual_departure").count()
    days = history.group_by("service_date").agg(reports=reports).sort("service_date", descending=True)
    # A scrap of a day, such as the hours after midnight, does not count as one.
    full_days = days.filter(pl.col("reports") > pl.col("reports").max() / 10)["service_date"]
    if len(full_days) > 1:
        later = pl.col("service_date") >= full_days[min(max(round(share * len(full_days)), 1), most_days) - 1]
    else:
        start = pl.coalesce("scheduled_departure", "scheduled_arrival").min().over(RUN).dt.epoch("s")
        later = start > start.quantile(0.75)
    return history.filter(~later), history.filter(later)
