"""Where the simulated stations lie, and where the trains were. Nothing here is random."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from knockon_offline.simulator.layout import station_locations
from knockon_offline.simulator.timetable import RUNS_PER_REGION
from knockon_schemas.history_table import COORDINATES, RUN
from knockon_schemas.messages import Message, Position
from knockon_stream.inputs.history import to_messages
from knockon_stream.inputs.history.merging import merged_by_time

# A train that loses more than this on a link stands for that time, so far along it. A smaller loss is slow running.
_STANDS_FROM_S, _STANDS_AT = 120, 0.7
_AT_PLATFORM_S = 120  # it is seen this long before it is due to start, and after it has ended


def with_coordinates(table: pl.DataFrame) -> pl.DataFrame:
    """A simulated history or table of causes, with the latitude and longitude of each station."""
    regions = math.ceil(table["train_id"].n_unique() / RUNS_PER_REGION)
    rows = [(name, *location) for region in range(regions) for name, location in station_locations(region).items()]
    stations = pl.DataFrame(rows, ["station", *COORDINATES], orient="row")
    return table.join(stations, on="station", how="left", maintain_order="left")


def with_positions(history: pl.DataFrame, causes: pl.DataFrame, every_s: int) -> Iterator[Message]:
    """The messages of some simulated runs, and a position of each train every so often. `causes` has the truth."""
    truth = with_coordinates(causes).join(history.select(RUN).unique(), on=RUN, how="semi", maintain_order="left")
    days = (_positions(day, every_s) for day in truth.partition_by("service_date"))
    return merged_by_time([to_messages(history), *days])


def _positions(day: pl.DataFrame, every_s: int) -> Iterator[Position]:
    trails = pl.concat(_trail(run, every_s) for run in day.partition_by("train_id")).sort("time", maintain_order=True)
    for fields in trails.iter_rows(named=True):
        yield Position.model_validate(fields)


def _trail(run: pl.DataFrame, every_s: int) -> pl.DataFrame:
    """`events` says how far it has come at each time: 2.5 is half way from its third event to its fourth."""
    due_s, actual_s = (run[name].dt.epoch("s").to_numpy() for name in ("scheduled", "actual"))
    planned_s, lost_s = np.diff(due_s), np.diff(actual_s) - np.diff(due_s)
    stands = np.flatnonzero(lost_s > _STANDS_FROM_S)
    stops_s = actual_s[stands] + _STANDS_AT * planned_s[stands]
    times_s = np.sort(np.concatenate([actual_s, stops_s, stops_s + lost_s[stands]]))
    events = np.sort(np.concatenate([np.arange(run.height), stands + _STANDS_AT, stands + _STANDS_AT]))
    seen_s = np.arange((due_s[0] - _AT_PLATFORM_S) // every_s * every_s, actual_s[-1] + _AT_PLATFORM_S, every_s)
    come = np.interp(seen_s, times_s, events)
    where = {name: np.interp(come, np.arange(run.height), run[name]).round(5) for name in COORDINATES}
    time = pl.Series(seen_s * 10**6).cast(run["actual"].dtype)
    return pl.DataFrame({"time": time, **where}).with_columns(pl.lit(run[name][0]).alias(name) for name in RUN)
