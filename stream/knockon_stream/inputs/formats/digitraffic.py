"""Finland's Digitraffic: a JSON list of trains, each with a row per arrival and departure."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

import polars as pl
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel
from pydantic_core import from_json

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import EventKind, Plan, Stop, Time, describe
from knockon_schemas.outputs import Rejection
from knockon_schemas.zones import instant
from knockon_stream.inputs.history import RUN, to_table
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.reading import Part, Skipped
from knockon_stream.inputs.snapshots import Changes, EventKey, RunState, Snapshot
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import text

ZONE = ZoneInfo("Europe/Helsinki")


class _Model(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Row(_Model):
    """`liveEstimateTime` is Digitraffic's own forecast, and is not read."""

    station_short_code: str
    type: Literal["ARRIVAL", "DEPARTURE"]
    train_stopping: bool = True
    cancelled: bool = False
    scheduled_time: Time
    actual_time: Time | None = None


class _Train(_Model):
    train_number: int
    departure_date: date
    train_type: str | None = None
    commuter_line: str | None = Field(None, alias="commuterLineID")
    cancelled: bool = False
    deleted: bool = False
    version: int = Field(0, ge=0, lt=2**63)
    time_table_rows: list[_Row] = Field(min_length=1, max_length=2 * limits.MAX_STOPS_PER_RUN)


def recognises(source: Source) -> bool:
    opening = text.opening(source).lstrip()
    return opening.startswith(("[", "{")) and (
        '"trainNumber"' in opening or '"timeTableRows"' in opening or opening.strip() == "[]"
    )


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    """Saved answers as history. Of a train that is in several, the highest version stands."""
    tables = []
    for position, source in enumerate(sources):
        try:
            document = source.document().decode(text.encoding_of(source, options.encoding), "replace")
            snapshot, versions = parse(source.name, document, options.network)
        except KnockonError as error:
            if len(sources) == 1:
                raise
            yield Rejection(network=options.network, input="", place=source.name, code="malformed", reason=str(error))
            continue
        yield from snapshot.unused
        trains = pl.DataFrame(
            [
                (run.plan.service_date, run.plan.train_id, run.place, version)
                for run, version in zip(snapshot.runs, versions, strict=True)
            ],
            schema={"service_date": pl.Date, "train_id": pl.String, "place": pl.String, "version": pl.Int64},
            orient="row",
        ).unique(RUN, keep="last")
        if snapshot.runs:
            table = to_table(message for _, message in Changes(options.network).messages(snapshot))
            row = pl.col("place").str.extract(r"(\d+)$").cast(pl.Int64)
            tables.append(table.join(trains, on=RUN).with_columns(file=pl.lit(source.name), row=row, position=position))
    if tables:
        table = pl.concat(tables)
        latest = pl.col("position") == pl.col("position").sort_by("version", "position").last().over(RUN)
        if older := table.filter(~latest).n_unique([*RUN, "position"]):
            yield Skipped("older versions of a train", older)
        yield table.filter(latest).drop("place", "version", "position")


def parse(name: str, document: bytes | str, network: str) -> tuple[Snapshot, list[int]]:
    """One answer, and the version of each of its runs. A train's place is its position in the list."""
    try:
        trains = from_json(document)
    except ValueError as error:
        raise KnockonError(f"{name}: damaged JSON: {error}") from None
    if isinstance(trains, dict) and "trainNumber" in trains:
        trains = [trains]
    if not isinstance(trains, list):
        raise KnockonError(f"{name}: not a Digitraffic list of trains")
    snapshot, versions = Snapshot(name), []
    for position, entry in enumerate(trains, 1):
        place = f"{name}:{position}"
        try:
            train = _Train.model_validate(entry)
            snapshot.runs.append(_state(place, train, network))
            versions.append(train.version)
        except ValidationError as error:
            written = json.dumps(entry)[: limits.MAX_MESSAGE_BYTES]
            snapshot.unused.append(
                Rejection(network=network, input=written, place=place, code="malformed", reason=describe(error))
            )
    return snapshot, versions


def _visits(rows: list[_Row]) -> list[list[_Row]]:
    """Each arrival with the departure that follows it."""
    visits: list[list[_Row]] = []
    for previous, row in zip([None, *rows], rows, strict=False):
        follows = previous and (previous.type, previous.station_short_code) == ("ARRIVAL", row.station_short_code)
        if follows and row.type == "DEPARTURE":
            visits[-1].append(row)
        else:
            visits.append([row])
    return visits


def _state(place: str, train: _Train, network: str) -> RunState:
    stops, cancelled = [], set()
    actual: dict[EventKey, datetime] = {}
    for number, rows in enumerate(_visits(train.time_table_rows), 1):
        if train.cancelled or train.deleted or all(row.cancelled for row in rows):
            cancelled.add(number)
        else:  # a train that ends short still arrives, and one that starts late still leaves
            rows = [row for row in rows if not row.cancelled]
        passes = not any(row.train_stopping for row in rows) and rows[-1].type == "DEPARTURE"
        due: dict[str, datetime] = {}
        for row in rows[-1:] if passes else rows:
            event: EventKind = "arrival" if row.type == "ARRIVAL" else "departure"
            due[event] = instant(row.scheduled_time.timestamp(), ZONE)
            if row.actual_time is not None:
                actual[number, event] = instant(row.actual_time.timestamp(), ZONE)
        stops.append(Stop(stop_sequence=number, station=rows[0].station_short_code, passes=passes, **due))
    plan = Plan(
        network=network,
        service_date=train.departure_date,
        train_id=str(train.train_number),
        line=train.commuter_line or f"{stops[0].station}-{stops[-1].station}",
        train_class=train.train_type or None,
        timezone=ZONE.key,
        stops=stops,
    )
    return RunState(place, plan, actual, frozenset(cancelled))
