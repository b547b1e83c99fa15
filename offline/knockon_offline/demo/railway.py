"""What a demo shows: days to train on, and later days to replay."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import polars as pl

from knockon_offline.history import read_history, split_by_time
from knockon_offline.simulator import FIRST_DAY, Scenario, simulate, with_coordinates, with_positions
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK, Message
from knockon_stream.inputs.history import to_messages
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions

REPLAY_SEED = 7  # chosen for an eventful first morning
TROUBLED = Scenario(disturbance=1.5)
TRAINING_DAYS = 2  # what fits in a minute on two cores, beside compiling the engine
REPLAYED_DAYS = 3
POSITION_EVERY_S = 60
RECORDED_SHARE_REPLAYED = 0.15
MOST_RECORDED_REPORTS = 40_000


@dataclass(frozen=True)
class Railway:
    source: Literal["simulated", "recorded"]
    network: str
    earlier: pl.DataFrame
    later: pl.DataFrame
    causes: pl.DataFrame | None = None  # the simulator's truth, from which the trains' positions come

    def messages(self, runs: pl.DataFrame) -> Iterator[Message]:
        if self.causes is None:
            return to_messages(runs, self.network)
        return with_positions(runs, self.causes, POSITION_EVERY_S)

    @property
    def first_day(self) -> pl.DataFrame:
        """The first of those replayed."""
        return self.later.filter(pl.col("service_date") == pl.col("service_date").min())


def simulated_railway() -> Railway:
    earlier = simulate(TRAINING_DAYS, scenario=TROUBLED)
    later = simulate(REPLAYED_DAYS, REPLAY_SEED, TROUBLED, FIRST_DAY + timedelta(TRAINING_DAYS))
    causes = pl.concat([earlier.causes, later.causes])
    return Railway(
        "simulated", DEFAULT_NETWORK, with_coordinates(earlier.history), with_coordinates(later.history), causes
    )


def recorded_railway(location: str, options: ReadOptions) -> Railway:
    """To be quick it trains only on the days just before those replayed."""
    history = read_history(location, options, table_only=True)
    log_unused(history.rejected, history.skipped)
    reports = pl.col("actual_arrival").count() + pl.col("actual_departure").count()
    history = history.where(reports.over("service_date") > 0)
    if history.table.is_empty():
        raise KnockonError("the history has no actual times, so there is nothing to learn from or to replay")
    earlier, later = (part.table for part in split_by_time(history, RECORDED_SHARE_REPLAYED, REPLAYED_DAYS))
    if earlier.is_empty() or later.is_empty():
        raise KnockonError("the history is too short to train on one part and replay the rest; give at least a day")
    days = earlier.group_by("service_date").agg(reports=reports).sort("service_date", descending=True)
    fit = (pl.col("reports").cum_sum() <= MOST_RECORDED_REPORTS) | (pl.int_range(pl.len()) < TRAINING_DAYS)
    recent = earlier.filter(pl.col("service_date") >= days.filter(fit)["service_date"][-1])
    return Railway("recorded", history.network, recent, later)
