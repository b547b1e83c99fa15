"""Finland's Digitraffic: a JSON list of trains, each with a row per arrival and departure."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import RUN
from knockon_schemas.messages import EventKind, Plan, Stop, Time, describe
from knockon_schemas.outputs import Rejection
from knockon_schemas.zones import instant
from knockon_stream.inputs.json_documents import decoded
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.run_states import still_ahead, table_of
from knockon_stream.inputs.snapshots import EventKey, RunState
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import text

ZONE = ZoneInfo("Europe/Helsinki")
OLDER_VERSIONS = "older versions of a train"

_PASSENGER_CATEGORIES = ("Commuter", "Long-distance")
# Empty stock is in those categories too. Digitraffic leaves these types out of its own passenger timetable.
_EMPTY_TYPES = ("V", "HV", "MV")


class Versioned(NamedTuple):
    """`position` is the train's in the list, from 1."""

    run: RunState
    version: int
    position: int


def _local(time: datetime) -> datetime:
    if (local := instant(time.timestamp(), ZONE)).year not in limits.YEARS:
        raise ValueError(f"the year must be from {limits.YEARS[0]} to {limits.YEARS[-1]}")
    return local


_LocalTime = Annotated[Time, AfterValidator(_local)]


class _Model(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel)


class _Row(_Model):
    station_short_code: str
    type: Literal["ARRIVAL", "DEPARTURE"]
    train_stopping: bool = True
    commercial_stop: bool | None = None
    commercial_track: str | int | None = None
    cancelled: bool = False
    scheduled_time: _LocalTime
    live_estimate_time: _LocalTime | None = None
    unknown_delay: bool | None = None
    actual_time: _LocalTime | None = None


class _Train(_Model):
    train_number: int
    departure_date: date
    train_type: str | None = None
    train_category: str | None = None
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
    """Saved answers as history. Of a train that is in several, the highest version stands.

    An answer does not say when it was given, so its estimates cannot be used without looking ahead.
    """
    tables = []
    latest: dict[tuple[date, str], int] = {}
    count = 0
    for index, source in enumerate(sources):
        try:
            trains, rejected = parse(source.name, text.as_utf8(source, options.encoding), options.network)
        except KnockonError as error:
            if len(sources) == 1:
                raise
            yield Rejection(network=options.network, input="", place=source.name, code="malformed", reason=str(error))
            continue
        yield from rejected
        count += len(trains)
        newer = []
        for run, version, position in trains:
            key = run.plan.service_date, run.plan.train_id
            if version >= latest.get(key, 0):
                latest[key] = version
                newer.append((position, run))
        tables.append(table_of(source.name, newer, ZONE.key).with_columns(source=index))
    if count > len(latest):
        yield Skipped(OLDER_VERSIONS, count - len(latest))
    if latest:
        table = pl.concat(tables)
        is_latest = pl.struct("source", "row") == pl.struct("source", "row").last().over(RUN)
        yield table.filter(is_latest).drop("source")


def parse(
    name: str, document: bytes, network: str, now: datetime | None = None
) -> tuple[list[Versioned], list[Rejection]]:
    """One answer. A train's place is its position in the list. No time later than `now` is an actual one."""
    entries = decoded(name, document)
    if isinstance(entries, dict) and "trainNumber" in entries:
        entries = [entries]
    if not isinstance(entries, list):
        raise KnockonError(f"{name}: not a Digitraffic list of trains")
    if len(entries) > limits.MAX_ACTIVE_RUNS:
        raise KnockonError(f"{name}: more than the limit of {limits.MAX_ACTIVE_RUNS:,} trains; split it")
    trains, rejected = [], []
    for position, entry in enumerate(entries, 1):
        place = f"{name}:{position}"
        try:
            train = _Train.model_validate(entry)
            trains.append(Versioned(_state(place, train, network, now), train.version, position))
        except ValidationError as error:
            written = json.dumps(entry)[: limits.MAX_MESSAGE_BYTES]
            rejected.append(
                Rejection(network=network, input=written, place=place, code="malformed", reason=describe(error))
            )
    return trains, rejected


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


def _state(place: str, train: _Train, network: str, now: datetime | None) -> RunState:
    stops, cancelled, cancelled_alone = [], set(), set[EventKey]()
    actual: dict[EventKey, datetime] = {}
    expected: dict[EventKey, datetime] = {}
    for number, rows in enumerate(_visits(train.time_table_rows), 1):
        if train.cancelled or train.deleted or all(row.cancelled for row in rows):
            cancelled.add(number)
        passes = not any(row.train_stopping for row in rows) and rows[-1].type == "DEPARTURE"
        due: dict[str, datetime] = {}
        for row in rows[-1:] if passes else rows:
            event: EventKind = "arrival" if row.type == "ARRIVAL" else "departure"
            due[event] = row.scheduled_time
            if row.cancelled and number not in cancelled:
                cancelled_alone.add((number, event))
            elif row.actual_time is not None and (now is None or row.actual_time <= now):
                actual[number, event] = row.actual_time
            elif row.live_estimate_time is not None and not row.unknown_delay:
                expected[number, event] = row.live_estimate_time
        served = [row for row in rows if not row.cancelled] or rows
        closed = {row.type for row in served if row.commercial_stop is False and not passes}
        technical, platform = len(closed) == len(served), rows[-1].commercial_track or rows[0].commercial_track or None
        stop = {
            "stop_sequence": number,
            "station": rows[0].station_short_code,
            "passes": passes,
            "technical": technical,
            "set_down_only": ("DEPARTURE" in closed and not technical) or None,
            "pick_up_only": ("ARRIVAL" in closed and not technical) or None,
            "platform": platform,
            "arrival_platform": None if passes or rows[0].commercial_track == platform else rows[0].commercial_track,
        }
        stops.append(Stop.model_validate(stop | due))
    plan = Plan(
        network=network,
        service_date=train.departure_date,
        train_id=str(train.train_number),
        line=train.commuter_line or f"{stops[0].station}-{stops[-1].station}",
        train_class=train.train_type or None,
        timezone=ZONE.key,
        passengers=train.train_category in (None, *_PASSENGER_CATEGORIES) and train.train_type not in _EMPTY_TYPES,
        stops=stops,
    )
    return RunState(
        place, plan, actual, frozenset(cancelled), still_ahead(expected, actual), False, frozenset(cancelled_alone)
    )
