"""Connections that a timetable offers, for training and evaluation where none are given."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from knockon_offline.history import History
from knockon_schemas.history_table import FROM_STOP, ONE_WAY, RUN, STOP, TO_STOP, canonical, estimates_schema
from knockon_schemas.messages import Message
from knockon_stream.engine.times import MINUTE
from knockon_stream.inputs.history.interleaving import interleaved

PLANNED_GAP_S = (3 * MINUTE, 15 * MINUTE)
MOST_DRAWN = 60_000  # fewer than can be watched at once


def with_sampled_connections(history: History) -> Iterator[Message]:
    """The history's messages, with each of a sample of connections after the plans of its two trains."""
    placed, no_estimates = (("", message) for message in history.messages()), estimates_schema("UTC").to_frame()
    items = interleaved(placed, history.network, Counter(), no_estimates, sample_connections(history.table))
    return (item[1] for item in items if isinstance(item, tuple))


def sample_connections(history: pl.DataFrame, most: int = MOST_DRAWN) -> pl.DataFrame:
    """A table of connections to watch, drawn evenly from the planned times alone.

    The second train leaves 3 to 15 minutes after the first arrives, neither back nor the way that the first goes on.
    """
    station, run = pl.col("station"), pl.struct(RUN).rle_id()
    calls = (
        canonical(history)
        .filter("passengers", ~pl.col("passes"), ~pl.col("technical"))
        .select(*STOP, "scheduled_arrival", "scheduled_departure", *ONE_WAY, run=run, station=station.rank("dense"))
        .with_columns(before=station.shift().over("run"), after=station.shift(-1).over("run"))
    )
    arrivals = _in_order(calls.filter(~pl.col("pick_up_only")), "arrival", "before")
    departures = _in_order(calls.filter(~pl.col("set_down_only")), "departure", "after")
    # A busy station has too many pairs to list, so they are numbered and only those drawn are made.
    first = np.searchsorted(departures["order"], arrivals["order"] + PLANNED_GAP_S[0])
    beyond = np.searchsorted(departures["order"], arrivals["order"] + PLANNED_GAP_S[1], "right")
    ends, pairs = np.cumsum(beyond - first), int((beyond - first).sum())
    drawn = np.sort(np.random.default_rng(0).choice(pairs, min(most, pairs), replace=False))
    owners = np.searchsorted(ends, drawn, "right")
    sides = arrivals[owners], departures[beyond[owners] - (ends[owners] - drawn)]
    table = pl.DataFrame(
        [
            column.alias(f"{name}_{column.name}")
            for name, side in zip(("from", "to"), sides, strict=True)
            for column in side
        ]
    )
    leads_to = pl.col("to_after")
    table = table.filter(
        pl.col("from_run") != pl.col("to_run"),
        leads_to != pl.col("from_before"),
        leads_to.ne_missing(pl.col("from_after")),
    )
    return table.select(*FROM_STOP, *TO_STOP, transfer_seconds=pl.lit(None, pl.Int64))


def _in_order(calls: pl.DataFrame, event: str, neighbour: str) -> pl.DataFrame:
    """By station and then by time, which `order` holds in one number."""
    order = pl.col("station").cast(pl.Int64) * 2**34 + pl.col(f"scheduled_{event}").dt.epoch("s")
    return calls.with_columns(order=order).drop_nulls(["order", neighbour]).sort("order", maintain_order=True)
