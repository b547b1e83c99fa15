"""What the readers that state whole runs have in common."""

from collections.abc import Iterable
from datetime import datetime

import polars as pl

from knockon_schemas.history_table import CANCELLED_ALONE, ONE_WAY, RUN, RUN_LABELS, STOP_LABELS, TIMES, WHERE, schema
from knockon_stream.inputs.snapshots import EventKey, RunState

_OF_PLAN = (*RUN, *RUN_LABELS, "passengers")
_OF_STOP = ("stop_sequence", "station", "passes", "technical", *ONE_WAY, *STOP_LABELS)


def still_ahead(expected: dict[EventKey, datetime], actual: dict[EventKey, datetime]) -> dict[EventKey, datetime]:
    """Feeds leave their last estimate on an event that passed unreported. Those before the last report are dropped."""
    reached = max(actual, default=None)
    return {event: time for event, time in expected.items() if reached is None or event > reached}


def table_of(file: str, runs: Iterable[tuple[int, RunState]], zone: str) -> pl.DataFrame:
    """A piece of history table from runs, each with the number of its row in `file`."""
    rows = []
    for row, run in runs:
        shared = [file, row, *(getattr(run.plan, name) for name in _OF_PLAN)]
        for stop in run.plan.stops:
            number = stop.stop_sequence
            times = (
                stop.arrival,
                stop.departure,
                run.actual.get((number, "arrival")),
                run.actual.get((number, "departure")),
            )
            times_us = (time and round(time.timestamp() * 1e6) for time in times)
            off = (
                number in run.cancelled,
                *((number, event) in run.cancelled_alone for event in ("arrival", "departure")),
            )
            rows.append((*shared, *(getattr(stop, name) for name in _OF_STOP), *times_us, *off))
    types = {**schema(zone), **dict(zip(WHERE, (pl.String(), pl.Int64()), strict=True))}
    names = (*WHERE, *_OF_PLAN, *_OF_STOP, *TIMES, "cancelled", *CANCELLED_ALONE)
    written = {name: pl.Int64() if name in TIMES else types[name] for name in names}
    return pl.DataFrame(rows, schema=written, orient="row").cast({name: types[name] for name in TIMES})
