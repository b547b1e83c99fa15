"""A history table as the messages that would have come live.

The order is worked out on a few integer columns. Messages are then made a batch at a time, so that memory follows
the size of the table and not of its messages.
"""

from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import polars as pl

from knockon_schemas.history_table import (
    CANCELLED_ALONE,
    COORDINATES,
    FROM_STOP,
    INFERRED,
    ONE_WAY,
    RUN,
    RUN_LABELS,
    TIMES,
    TO_STOP,
    WHERE,
    canonical,
    connections_schema,
    estimates_schema,
    zone_of,
)
from knockon_schemas.messages import DEFAULT_NETWORK, Cancellation, Event, EventKind, Message, Plan
from knockon_stream.inputs.history.connections import CONNECTIONS_UNUSED, connection_messages, distinct_connections
from knockon_stream.inputs.history.estimates import ESTIMATES_UNUSED, announcements, estimate_changes, estimate_messages
from knockon_stream.inputs.history.rows import Times, spanned, whereabouts

PLAN_LEAD_US = 2 * 3600 * 10**6
_BATCH = 10_000


class _Kind(IntEnum):
    PLAN = 0
    CONNECTION = 1
    RUN_CANCELLED = 2
    STOPS_CANCELLED = 3
    ARRIVAL = 4
    DEPARTURE = 5
    ESTIMATE = 6
    ARRIVAL_CANCELLED = 7
    DEPARTURE_CANCELLED = 8


_CANCELLED_ALONE: dict[int, EventKind] = {_Kind.ARRIVAL_CANCELLED: "arrival", _Kind.DEPARTURE_CANCELLED: "departure"}


class _Tables(NamedTuple):
    stops: pl.DataFrame
    estimates: pl.DataFrame  # only their changes
    connections: pl.DataFrame


def to_messages(
    table: pl.DataFrame,
    network: str = DEFAULT_NETWORK,
    estimates: pl.DataFrame | None = None,
    connections: pl.DataFrame | None = None,
) -> Iterator[Message]:
    """Plans two hours ahead (or just before an earlier report or estimate), cancellations when due, events by time.

    An estimate comes when it has changed, after the events of its instant. A connection follows the later of its two
    plans. Those of runs that `table` lacks are left out.
    """
    return played_back(table, network, None if estimates is None else estimate_changes(estimates), connections)


def played_back(
    table: pl.DataFrame, network: str, changes: pl.DataFrame | None, connections: pl.DataFrame | None
) -> Iterator[Message]:
    """As `to_messages`, for estimates that have been through `estimate_changes` already."""
    tables = _tables(canonical(table), changes, connections)
    for batch in _schedule(tables).iter_slices(_BATCH):
        yield from _messages(tables, batch, network)


def located_messages(
    table: pl.DataFrame,
    network: str,
    skipped: Counter[str],
    changes: pl.DataFrame | None = None,
    connections: pl.DataFrame | None = None,
    plans_ahead_s: int = 0,
) -> Iterator[tuple[str, Message]]:
    """As `played_back`, with where each message's first row stood. The tables must have the `WHERE` columns."""
    tables = _tables(canonical(table, keep=WHERE), changes, connections)
    schedule = _schedule(tables, max(PLAN_LEAD_US, plans_ahead_s * 10**6))
    for kind, rows, what in (
        (_Kind.ESTIMATE, tables.estimates, ESTIMATES_UNUSED),
        (_Kind.CONNECTION, tables.connections, CONNECTIONS_UNUSED),
    ):
        if unused := rows.height - int(schedule.filter(kind=kind)["rows"].sum()):
            skipped[what] += unused
    for batch in schedule.iter_slices(_BATCH):
        sources = batch["kind"].replace_strict({_Kind.ESTIMATE: 1, _Kind.CONNECTION: 2}, default=0)
        found = {
            source: whereabouts(tables[source], batch["index"].filter(sources == source)) for source in sources.unique()
        }
        yield from zip(
            (next(found[source]) for source in sources.to_list()), _messages(tables, batch, network), strict=True
        )


def _tables(stops: pl.DataFrame, changes: pl.DataFrame | None, connections: pl.DataFrame | None) -> _Tables:
    return _Tables(
        stops,
        estimates_schema("UTC").to_frame() if changes is None else changes,
        connections_schema().to_frame() if connections is None else distinct_connections(connections),
    )


def _schedule(tables: _Tables, plan_lead_us: int = PLAN_LEAD_US) -> pl.DataFrame:
    """A row per message in order: its `kind` and `time_us`, and the `index` and number of table `rows` it is about."""
    stops = tables.stops.select(
        *RUN,
        pl.int_range(pl.len(), dtype=pl.UInt32).alias("index"),
        pl.struct(RUN).rle_id().alias("run"),
        pl.col(TIMES).dt.epoch("us"),
        "cancelled",
        *CANCELLED_ALONE,
    ).lazy()
    scheduled = pl.min_horizontal("scheduled_arrival", "scheduled_departure")
    reported = pl.min_horizontal("actual_arrival", "actual_departure")

    def entries(frame: pl.LazyFrame, kind: pl.Expr | _Kind, rows: pl.Expr | int, rank: str = "index") -> pl.LazyFrame:
        frame = frame.select("time_us", "index", kind=kind, rows=rows, rank=rank).drop_nulls("time_us")
        return frame.cast({"kind": pl.UInt8, "index": pl.UInt32, "rows": pl.UInt32, "rank": pl.UInt32})

    runs = stops.group_by("run").agg(
        pl.col(RUN).first(),
        pl.col("index").min(),
        rows=pl.len(),
        start_us=scheduled.min(),
        first_report_us=reported.min(),
    )
    estimates = announcements(tables.estimates).lazy().join(runs, on=RUN, how="semi")
    first_estimates = estimates.group_by(RUN).agg(first_estimate_us=pl.col("time_us").min())
    plans = runs.join(first_estimates, on=RUN, how="left").with_columns(
        time_us=pl.min_horizontal(pl.col("start_us") - plan_lead_us, "first_report_us", "first_estimate_us")
    )
    connections = (
        pl.concat(
            tables.connections.lazy().with_row_index().select("index", **dict(zip(RUN, side[:2], strict=True)))
            for side in (FROM_STOP, TO_STOP)
        )
        .join(plans.select(*RUN, "time_us", plan="index"), on=RUN)
        .sort("time_us", "plan")
        .filter(~pl.col("index").is_first_distinct())  # the later plan, where there are two
    )
    # Each stretch of cancelled stops is told when it is due, so that a later one is not known early.
    # It begins with the departure before it, if that is cancelled too.
    last_departure = pl.when("departure_cancelled").then("scheduled_departure").shift()
    due_us = pl.coalesce(last_departure, scheduled.forward_fill()).over("run")
    stretches = (
        stops.with_columns(stretch=pl.struct("run", "cancelled").rle_id(), due_us=due_us)
        .filter("cancelled")
        .group_by("run", "stretch")
        .agg(pl.col("index", "due_us").min(), stops=pl.len())
        .join(runs.drop("index"), on="run")
        .with_columns(time_us=pl.coalesce("due_us", "start_us"))
    )
    extent = pl.when(pl.col("stops") == pl.col("rows")).then(_Kind.RUN_CANCELLED).otherwise(_Kind.STOPS_CANCELLED)
    parts = [
        entries(plans, _Kind.PLAN, pl.col("rows")),
        entries(connections, _Kind.CONNECTION, 1, rank="plan"),
        entries(estimates, _Kind.ESTIMATE, pl.col("rows")),
        entries(stretches, extent, pl.col("stops")),
        entries(stops.filter("arrival_cancelled").rename({TIMES[0]: "time_us"}), _Kind.ARRIVAL_CANCELLED, 1),
        entries(stops.filter("departure_cancelled").rename({TIMES[1]: "time_us"}), _Kind.DEPARTURE_CANCELLED, 1),
        entries(stops.rename({"actual_arrival": "time_us"}), _Kind.ARRIVAL, 1),
        entries(stops.rename({"actual_departure": "time_us"}), _Kind.DEPARTURE, 1),
    ]
    kind = pl.col("kind")
    order = "time_us", kind > _Kind.CONNECTION, kind == _Kind.ESTIMATE, "rank", "kind", "index"
    return pl.concat(parts).sort(order).drop("rank").collect()


def _messages(tables: _Tables, batch: pl.DataFrame, network: str) -> Iterator[Message]:
    times = Times(zone_of(tables.stops))
    connections = tables.connections[batch.filter(kind=_Kind.CONNECTION)["index"]]
    makers: dict[int, Iterator[Message]] = {
        _Kind.PLAN: _plans(tables.stops, batch.filter(kind=_Kind.PLAN), network, times),
        _Kind.CONNECTION: connection_messages(connections, network),
        _Kind.ESTIMATE: estimate_messages(tables.estimates, batch.filter(kind=_Kind.ESTIMATE), network, times),
    }
    reports = _reports(tables.stops, batch.filter(~pl.col("kind").is_in(list(makers))), network, times)
    return (next(makers.get(kind, reports)) for kind in batch["kind"].to_list())


def _reports(table: pl.DataFrame, due: pl.DataFrame, network: str, times: Times) -> Iterator[Event | Cancellation]:
    about = table.select(*RUN, "stop_sequence", "station", *INFERRED)[due["index"]]
    inferred = pl.when(due["kind"] == _Kind.ARRIVAL).then(INFERRED[0]).otherwise(INFERRED[1])
    about = about.select(pl.exclude(INFERRED), inferred=inferred)
    columns = [column.to_list() for column in (*due.select("kind", "time_us", "index", "rows"), *about)]
    events = {_Kind.ARRIVAL.value: "arrival", _Kind.DEPARTURE.value: "departure"}
    make_event = Event.__pydantic_validator__.validate_python
    for kind, time_us, index, rows, service_date, train_id, stop_sequence, station, is_inferred in zip(
        *columns, strict=True
    ):
        fields = {"network": network, "service_date": service_date, "train_id": train_id, "time": times[time_us]}
        if kind in events:
            fields["stop_sequence"], fields["station"], fields["event"] = stop_sequence, station, events[kind]
            if is_inferred:
                fields["inferred"] = True
            yield make_event(fields)
        elif kind == _Kind.RUN_CANCELLED:
            yield Cancellation(**fields)
        else:
            numbers = table["stop_sequence"].slice(index, rows).to_list()
            yield Cancellation(**fields, stop_sequences=numbers, event=_CANCELLED_ALONE.get(kind))


def _plans(table: pl.DataFrame, due: pl.DataFrame, network: str, times: Times) -> Iterator[Plan]:
    rows = spanned(table, due)
    runs = rows.group_by(RUN, maintain_order=True).agg(
        pl.col(RUN_LABELS).drop_nulls().first(), pl.col("passengers").all()
    )
    on_the_globe = (pl.col("latitude").abs() <= 90) & (pl.col("longitude").abs() <= 180)
    columns = rows.select(
        *("stop_sequence", "station", "passes", "stop_id", "platform", "technical"),
        # Most tables have none of these, and each column costs time for every stop.
        *(["arrival_platform"] if rows["arrival_platform"].count() else []),
        *(pl.when(name).then(name) for name in ONE_WAY if rows[name].any()),
        pl.when(on_the_globe).then(pl.col(COORDINATES)),
        pl.col(TIMES[:2]).dt.epoch("us").name.map(lambda name: name.removeprefix("scheduled_")),
    )
    stops = (
        stop | {"arrival": times[stop["arrival"]], "departure": times[stop["departure"]]}
        for stop in columns.iter_rows(named=True)
    )
    shared = {"network": network, "timezone": zone_of(table)}
    for run, count in zip(runs.iter_rows(named=True), due["rows"], strict=True):
        yield Plan.model_validate({**run, **shared, "stops": list(islice(stops, count))})
