"""A history table as the messages that would have come live.

The order is worked out on a few integer columns. Messages are then made a batch at a time, so that memory follows
the size of the table and not of its messages.
"""

from collections.abc import Iterator
from datetime import datetime
from enum import IntEnum
from itertools import islice
from zoneinfo import ZoneInfo

import polars as pl

from knockon_schemas.history_table import PLACE, RUN, RUN_LABELS, TIMES, canonical, zone_of
from knockon_schemas.messages import DEFAULT_NETWORK, Cancellation, Event, Message, Plan
from knockon_schemas.zones import instant

PLAN_LEAD_US = 2 * 3600 * 10**6
_BATCH = 10_000


class _Kind(IntEnum):
    PLAN = 0
    RUN_CANCELLED = 1
    STOPS_CANCELLED = 2
    ARRIVAL = 3
    DEPARTURE = 4


def to_messages(table: pl.DataFrame, network: str = DEFAULT_NETWORK) -> Iterator[Message]:
    """Plans two hours ahead (or just before a still earlier report), cancellations when due, events by time."""
    table = canonical(table)
    for batch in _schedule(table).iter_slices(_BATCH):
        yield from _messages(table, batch, network)


def placed_messages(table: pl.DataFrame, network: str) -> Iterator[tuple[str, Message]]:
    """As `to_messages`, with the place of each message's row. The table must have the `PLACE` columns."""
    table = canonical(table, keep=PLACE)
    for batch in _schedule(table).iter_slices(_BATCH):
        places = table.select(PLACE)[batch["index"]].select(pl.format("{}:{}", *PLACE)).to_series()
        yield from zip(places.to_list(), _messages(table, batch, network), strict=True)


def _schedule(table: pl.DataFrame) -> pl.DataFrame:
    """A row per message in order: its `kind` and `time_us`, and the `index` and number of table `rows` it is about."""
    stops = table.select(
        pl.int_range(pl.len(), dtype=pl.UInt32).alias("index"),
        pl.struct(RUN).rle_id().alias("run"),
        pl.col(TIMES).dt.epoch("us"),
        "cancelled",
    ).lazy()
    scheduled = pl.min_horizontal("scheduled_arrival", "scheduled_departure")
    reported = pl.min_horizontal("actual_arrival", "actual_departure")

    def entries(frame: pl.LazyFrame, kind: pl.Expr | _Kind, rows: pl.Expr | int) -> pl.LazyFrame:
        frame = frame.select("time_us", "index", kind=kind, rows=rows).drop_nulls("time_us")
        return frame.cast({"kind": pl.UInt8, "rows": pl.UInt32})

    runs = stops.group_by("run").agg(
        pl.col("index").min(), rows=pl.len(), start_us=scheduled.min(), first_report_us=reported.min()
    )
    plans = runs.with_columns(time_us=pl.min_horizontal(pl.col("start_us") - PLAN_LEAD_US, "first_report_us"))
    # Each stretch of cancelled stops is told when it is due, so that a later one is not known early.
    stretches = (
        stops.with_columns(stretch=pl.struct("run", "cancelled").rle_id(), due_us=scheduled.forward_fill().over("run"))
        .filter("cancelled")
        .group_by("run", "stretch")
        .agg(pl.col("index", "due_us").min(), stops=pl.len())
        .join(runs.drop("index"), on="run")
        .with_columns(time_us=pl.coalesce("due_us", "start_us"))
    )
    extent = pl.when(pl.col("stops") == pl.col("rows")).then(_Kind.RUN_CANCELLED).otherwise(_Kind.STOPS_CANCELLED)
    parts = [
        entries(plans, _Kind.PLAN, pl.col("rows")),
        entries(stretches, extent, pl.col("stops")),
        entries(stops.rename({"actual_arrival": "time_us"}), _Kind.ARRIVAL, 1),
        entries(stops.rename({"actual_departure": "time_us"}), _Kind.DEPARTURE, 1),
    ]
    return pl.concat(parts).sort("time_us", pl.col("kind") != _Kind.PLAN, "index", "kind").collect()


class _Times(dict[int | None, datetime | None]):
    """Makes each distinct time once."""

    def __init__(self, zone: str) -> None:
        super().__init__({None: None})
        self._zone = ZoneInfo(zone)

    def __missing__(self, epoch_us: int) -> datetime:
        time = self[epoch_us] = instant(epoch_us / 1e6, self._zone)
        return time


def _messages(table: pl.DataFrame, batch: pl.DataFrame, network: str) -> Iterator[Message]:
    times = _Times(zone_of(table))
    plans = _plans(table, batch.filter(pl.col("kind") == _Kind.PLAN), network, times)
    about = table.select(*RUN, "stop_sequence", "station")[batch["index"]]
    columns = [column.to_list() for column in (*batch.select("kind", "time_us", "index", "rows"), *about)]
    events = {_Kind.ARRIVAL.value: "arrival", _Kind.DEPARTURE.value: "departure"}
    make_event = Event.__pydantic_validator__.validate_python
    for kind, time_us, index, rows, service_date, train_id, stop_sequence, station in zip(*columns, strict=True):
        fields = {"network": network, "service_date": service_date, "train_id": train_id, "time": times[time_us]}
        if kind in events:
            fields["stop_sequence"], fields["station"], fields["event"] = stop_sequence, station, events[kind]
            yield make_event(fields)
        elif kind == _Kind.PLAN:
            yield next(plans)
        elif kind == _Kind.RUN_CANCELLED:
            yield Cancellation(**fields)
        else:
            yield Cancellation(**fields, stop_sequences=table["stop_sequence"].slice(index, rows).to_list())


def _plans(table: pl.DataFrame, due: pl.DataFrame, network: str, times: _Times) -> Iterator[Plan]:
    indices = due.select(pl.int_ranges("index", pl.col("index") + pl.col("rows")).explode()).to_series()
    rows = table[indices]
    runs = rows.group_by(RUN, maintain_order=True).agg(pl.col(RUN_LABELS).drop_nulls().first())
    columns = rows.select("stop_sequence", "station", pl.col(TIMES[:2]).dt.epoch("us"), "passes", "stop_id")
    stops = (
        {
            "stop_sequence": stop_sequence,
            "station": station,
            "arrival": times[arrival_us],
            "departure": times[departure_us],
            "passes": passes,
            "stop_id": stop_id,
        }
        for stop_sequence, station, arrival_us, departure_us, passes, stop_id in zip(
            *(column.to_list() for column in columns), strict=True
        )
    )
    shared = {"network": network, "timezone": zone_of(table)}
    for run, count in zip(runs.iter_rows(named=True), due["rows"], strict=True):
        yield Plan.model_validate({**run, **shared, "stops": list(islice(stops, count))})
