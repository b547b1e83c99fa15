"""A history that can be played any number of times, whole or in parts."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import takewhile
from typing import Self

import polars as pl

from knockon_schemas.history_table import RUN, canonical
from knockon_schemas.messages import DEFAULT_NETWORK, Message, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history import to_messages

ACTUAL_TIMES = ("actual_arrival", "actual_departure")
ESTIMATED_TIMES, CONNECTIONS = "estimated times", "connections"
BEST_CASE = (
    "The input does not say when each report became known, so each was taken to be known at once. These figures are "
    "therefore the best case, and a live feed's will be worse."
)


@dataclass(frozen=True)
class History:
    """One network's `table` of what happened, and the messages that told of it, as they came.

    The table is there to choose runs by, and to judge forecasts against. An engine is only ever given `messages()`.

    >>> from knockon_offline.simulator import Scenario, simulate
    >>> history = History.of(simulate(3, scenario=Scenario(runs_per_day=4)).history)
    >>> earlier, later = split_by_time(history, share=0.3, most_days=5)
    >>> {str(message.service_date) for message in later.messages()}
    {'2026-03-04'}
    """

    table: pl.DataFrame
    network: str
    play: Callable[[pl.DataFrame], Iterator[Message]]  # the messages of the runs in some rows of the table
    # Without them, each report is taken to be known the instant that it happens, which flatters every figure.
    has_reporting_times: bool = False
    rejected: list[Rejection] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # by reason
    beyond_table: Counter[str] = field(default_factory=Counter)  # how many estimated times and connections it has
    operator_table: pl.DataFrame | None = None  # every row of `--estimates`, of which the messages have the changes

    @classmethod
    def of(cls, table: pl.DataFrame, network: str = DEFAULT_NETWORK) -> Self:
        """A table alone, played back as if it were live."""
        return cls(canonical(table), network, lambda rows: to_messages(rows, network))

    @property
    def days(self) -> list[date]:
        return self.table["service_date"].unique().sort().to_list()

    def messages(self) -> Iterator[Message]:
        return self.play(self.table)

    def where(self, is_kept: pl.Expr) -> Self:
        """The part with some of the runs."""
        return replace(self, table=self.table.filter(is_kept))

    def on(self, days: list[date]) -> Self:
        return self.where(pl.col("service_date").is_in(days))

    def before(self, end: datetime) -> Self:
        """The runs that had started by then, and only what was known of them."""

        def play(rows: pl.DataFrame) -> Iterator[Message]:
            return takewhile(lambda message: (time := known_at(message)) is None or time < end, self.play(rows))

        started = self.table.filter(pl.min_horizontal(ACTUAL_TIMES).min().over(RUN) < end)
        so_far = started.with_columns(pl.when(pl.col(name) < end).then(name) for name in ACTUAL_TIMES)
        return replace(self, table=so_far, play=play)


def reports_in(table: pl.DataFrame) -> int:
    return sum(table[name].count() for name in ACTUAL_TIMES)


def reports_by_day(table: pl.DataFrame) -> pl.DataFrame:
    """The number of `reports` on each `service_date`, newest first."""
    days = table.group_by("service_date").agg(reports=pl.sum_horizontal(pl.col(ACTUAL_TIMES).count()))
    return days.sort("service_date", descending=True)


def split_by_time(history: History, share: float, most_days: int) -> tuple[History, History]:
    """The earlier runs, and about `share` of the history from its end: whole days, unless there is only one."""
    # A scrap of a day, such as the hours after midnight, does not count as one.
    full_days = reports_by_day(history.table).filter(pl.col("reports") > pl.col("reports").max() / 10)["service_date"]
    if len(full_days) > 1:
        later = pl.col("service_date") >= full_days[min(max(round(share * len(full_days)), 1), most_days) - 1]
    else:
        start = pl.coalesce("scheduled_departure", "scheduled_arrival").min().over(RUN).dt.epoch("s")
        later = start > start.quantile(0.75)
    return history.where(~later), history.where(later)
