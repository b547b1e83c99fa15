"""The messages that knockon reads."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from itertools import accumulate
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError

DEFAULT_NETWORK = "default"
LINE_BREAK = r" *[\t\n\v\f\r\x85\u2028\u2029]\s*"
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _in_living_memory(day: date) -> date:
    if day.year not in limits.YEARS:
        raise ValueError(f"the year must be from {limits.YEARS[0]} to {limits.YEARS[-1]}")
    return day


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/London") from None
    return name


def _as_in_tables(name: object) -> object:
    """Spell a name as the table reader does, so that live messages meet the stations that training knew."""
    if isinstance(name, str) and not (name.isascii() and name.isprintable()):
        spaced = unicodedata.normalize("NFC", name).replace("\xa0", " ").replace("\u202f", " ")
        return spaced if spaced.isprintable() else re.sub(f"(?<! ){LINE_BREAK}", " ", spaced)
    return name


def _blank_as_absent(name: object) -> object:
    return None if isinstance(name, str) and not name.strip() else name


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Label = Annotated[Name, BeforeValidator(_as_in_tables)]
OptionalName = Annotated[Name | None, BeforeValidator(_blank_as_absent)]
OptionalLabel = Annotated[Label | None, BeforeValidator(_blank_as_absent)]
Network = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=60), BeforeValidator(_as_in_tables)
]
Time = Annotated[AwareDatetime, AfterValidator(_in_living_memory)]
ServiceDate = Annotated[date, AfterValidator(_in_living_memory)]
StopSequence = Annotated[int, Field(ge=0, lt=2**31)]
TransferSeconds = Annotated[int, Field(ge=0, le=limits.MAX_TRANSFER_S)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Polyline = Annotated[
    str, StringConstraints(max_length=limits.MAX_SHAPE_LENGTH, pattern=r"^([_-~]{0,5}[?-^][_-~]{0,5}[?-^]){2,}$")
]
EventKind = Literal["arrival", "departure"]
TransferKind = Literal["change", "forbidden", "seated"]
StopStatus = Literal["stopped_at", "incoming_at", "in_transit_to"]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", coerce_numbers_to_str=True)


class Transfer(_Model):
    """A rule for changing from a stop to the trains that fit all of its ids. An id that is left out fits any."""

    from_stop_id: OptionalName = None
    to_stop_id: OptionalName = None
    to_route_id: OptionalName = None
    to_trip_id: OptionalName = None
    kind: TransferKind = Field("change", description="`seated` if passengers may stay on board.")
    seconds: TransferSeconds | None = Field(None, description="By default the stop's `transfer_seconds`.")


class Stop(_Model):
    """A planned call, or a passing point if `passes` is set."""

    stop_sequence: StopSequence
    station: Label
    arrival: Time | None = None
    departure: Time | None = None
    passes: bool = False
    stop_id: OptionalName = Field(None, description="The source feed's own id, repeated in GTFS Realtime output.")
    assigned_stop_id: OptionalName = Field(None, description="The stop that it now uses in place of `stop_id`.")
    platform: OptionalLabel = None
    technical: bool = Field(False, description="It stops, but not for passengers.")
    transfer_seconds: TransferSeconds | None = Field(None, description="The time that a change of trains takes here.")
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    arrival_platform: OptionalLabel = Field(None, description="Where it comes in, if that is not `platform`.")
    set_down_only: bool | None = Field(None, description="Nobody may get on here.")
    pick_up_only: bool | None = Field(None, description="Nobody may get off here.")
    transfers: list[Transfer] | None = Field(
        None, max_length=limits.MAX_TRANSFERS_PER_STOP, description="The first that fits a change stands."
    )


class Plan(_Model):
    """The timetable of one run. A later plan replaces an earlier one."""

    type: Literal["plan"] = "plan"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    line: OptionalLabel = None
    train_class: OptionalLabel = None
    timezone: Annotated[Name, AfterValidator(_known_zone)] | None = None
    block_id: OptionalName = Field(None, description="Runs with one block id are worked in turn by the same set.")
    formed_by: OptionalName = Field(None, description="The `train_id` whose set forms it. It outranks `block_id`.")
    trip_id: OptionalName = Field(None, description="The GTFS trip, where it differs from `train_id`.")
    added: bool = Field(False, description="The GTFS timetable has no such trip, which GTFS Realtime output must say.")
    route_id: OptionalName = Field(None, description="The GTFS route, repeated in GTFS Realtime output.")
    relationship: Literal["replacement", "duplicated", "new"] | None = Field(
        None, description="It has other stops than the GTFS trip `trip_id`, copies it at another time, or is like none."
    )
    passengers: bool = Field(True, description="False for freight and empty trains, which no passenger board shows.")
    exact_times: bool | None = Field(
        None, description="Of a GTFS trip that goes by frequency: true if its starts are timetabled all the same."
    )
    timetabled: bool = Field(
        False, description="It comes from the timetable alone. The feed may never speak of the run."
    )
    shape: Polyline | None = Field(None, description="The track that it runs on, as an encoded polyline.")
    stops: list[Stop] = Field(min_length=1, max_length=limits.MAX_STOPS_PER_RUN)

    @model_validator(mode="after")
    def _is_a_run(self) -> Self:
        if len({stop.stop_sequence for stop in self.stops}) < len(self.stops):
            raise ValueError("two stops have the same stop_sequence")
        times = self.times()
        if not times:
            raise ValueError("no stop has an arrival or a departure time")
        if max(times) - min(times) > timedelta(days=limits.MAX_RUN_DAYS):
            raise ValueError(f"the run lasts more than {limits.MAX_RUN_DAYS} days")
        return self

    def times(self) -> list[datetime]:
        return [time for stop in self.stops for time in (stop.arrival, stop.departure) if time is not None]


class Event(_Model):
    """A report that a train has arrived at a stop, or has left or passed it."""

    type: Literal["event"] = "event"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    stop_sequence: StopSequence | None = None
    station: OptionalLabel = None
    event: EventKind
    time: Time
    scheduled: Time | None = Field(None, description="Lets the train's last plan stand in for a missing one.")
    reported_at: Time | None = Field(None, description="When it became known, if later than it happened.")
    inferred: bool | None = Field(None, description="Its time was worked out from positions. A report replaces it.")

    @model_validator(mode="after")
    def _names_a_stop(self) -> Self:
        if self.stop_sequence is None and self.station is None:
            raise ValueError("an event needs a stop_sequence or a station")
        return self


class Cancellation(_Model):
    """Cancels some stops or, without `stop_sequences`, the whole run. `cancelled: false` lifts it."""

    type: Literal["cancellation"] = "cancellation"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    cancelled: bool = True
    deleted: bool = Field(False, description="Passengers should not be shown the run at all.")
    stop_sequences: list[StopSequence] | None = Field(None, max_length=limits.MAX_STOPS_PER_RUN)
    event: EventKind | None = Field(None, description="Only this event of those stops, if the other still happens.")
    time: Time


class EstimatedEvent(_Model):
    stop_sequence: StopSequence
    event: EventKind
    predicted: Time


class WithdrawnEvent(_Model):
    stop_sequence: StopSequence
    event: EventKind


class Estimate(_Model):
    """The times that the operator expects, as said at `time`. Events that it leaves out stand as last said."""

    type: Literal["estimate"] = "estimate"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    time: Time
    events: list[EstimatedEvent] = Field([], max_length=2 * limits.MAX_STOPS_PER_RUN)
    withdrawn: list[WithdrawnEvent] | None = Field(
        None, max_length=2 * limits.MAX_STOPS_PER_RUN, description="The events that it no longer has a time for."
    )

    @model_validator(mode="after")
    def _names_an_event(self) -> Self:
        if not (self.events or self.withdrawn):
            raise ValueError("an estimate needs at least one of events or withdrawn")
        return self


class Position(_Model):
    """Where a train was at `time`: its coordinates, or its `status` at a stop, or both."""

    type: Literal["position"] = "position"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    time: Time
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    speed: float | None = Field(None, ge=0, le=limits.MAX_SPEED_M_PER_S, description="Metres a second.")
    bearing: float | None = Field(None, ge=0, le=360, description="Degrees clockwise from north.")
    status: StopStatus | None = Field(None, description="It is about the stop `stop_sequence`.")
    stop_sequence: StopSequence | None = None
    reported_at: Time | None = Field(None, description="When it became known, if later than it was measured.")

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if None in (self.latitude, self.longitude) and None in (self.status, self.stop_sequence):
            raise ValueError("a position needs a latitude and a longitude, or a status and a stop_sequence")
        return self


class Hold(_Model):
    """Says that an event will not be before `until`. It replaces an earlier hold on the same event."""

    type: Literal["hold"] = "hold"
    network: Network = DEFAULT_NETWORK
    service_date: ServiceDate
    train_id: Name
    stop_sequence: StopSequence
    event: EventKind
    until: Time = Field(description="One that is no later than `time` lifts the hold.")
    time: Time


class Blockage(_Model):
    """Says that nothing leaves or passes a station, or enters a stretch from either end, before `until`."""

    type: Literal["blockage"] = "blockage"
    network: Network = DEFAULT_NETWORK
    station: Label
    to_station: OptionalLabel = Field(None, description="The other end of the stretch.")
    until: Time = Field(description="One that is no later than `time` lifts the blockage.")
    time: Time

    @model_validator(mode="after")
    def _ends_soon(self) -> Self:
        if self.until - self.time > timedelta(hours=limits.MAX_BLOCKAGE_HOURS):
            raise ValueError(
                f"a blockage may last {limits.MAX_BLOCKAGE_HOURS} hours at most; cancel the trains instead"
            )
        return self


class Connection(_Model):
    """Asks for the chance of changing from one train's arrival to another's departure."""

    type: Literal["connection"] = "connection"
    network: Network = DEFAULT_NETWORK
    from_service_date: ServiceDate
    from_train_id: Name
    from_stop_sequence: StopSequence
    to_service_date: ServiceDate
    to_train_id: Name
    to_stop_sequence: StopSequence
    transfer_seconds: TransferSeconds | None = Field(None, description="By default the stop's own, or two minutes.")


class Demand(_Model):
    """The passengers who have entered a station since its last count."""

    type: Literal["demand"] = "demand"
    network: Network = DEFAULT_NETWORK
    station: Label
    passengers: int = Field(ge=0, le=10_000_000)
    time: Time


class Clock(_Model):
    """Says what time it is, to keep a quiet feed moving."""

    type: Literal["clock"] = "clock"
    network: Network = DEFAULT_NETWORK
    time: Time
    ends_poll: bool = Field(
        False, description="It closes one answer of a polled feed: all that the feed knew at `time` has been sent."
    )


Message = Plan | Event | Cancellation | Estimate | Position | Hold | Blockage | Connection | Demand | Clock
MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])
NETWORK: TypeAdapter[str] = TypeAdapter(Network)


class InvalidMessage(KnockonError):
    """Text that is not a message. `code` is `oversized` or `malformed`."""

    def __init__(self, reason: str, code: Literal["oversized", "malformed"] = "malformed") -> None:
        super().__init__(reason)
        self.code = code


def parse_message(text: bytes | str) -> Message:
    if len(text) > limits.MAX_MESSAGE_BYTES:
        raise InvalidMessage(f"the message is larger than {limits.MAX_MESSAGE_BYTES} bytes", "oversized")
    if _is_too_deep(text.encode(errors="replace") if isinstance(text, str) else text):
        raise InvalidMessage(f"the message is nested more than {limits.MAX_NESTING} deep")
    try:
        return MESSAGE.validate_json(text)
    except ValidationError as error:
        raise InvalidMessage(describe(error)) from None


def _is_too_deep(text: bytes) -> bool:
    if text.count(b"{") + text.count(b"[") <= limits.MAX_NESTING:
        return False
    outside_strings = b"".join(text.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    steps = (1 if bracket in b"[{" else -1 for bracket in outside_strings.translate(None, _NOT_BRACKETS))
    return any(depth > limits.MAX_NESTING for depth in accumulate(steps))


def dump_message(message: Message) -> str:
    return message.model_dump_json(exclude_none=True)


def known_at(message: Message) -> datetime | None:
    """When a message became known. Plans and connections have no time of their own."""
    if isinstance(message, Event | Position):
        return max(message.time, message.reported_at) if message.reported_at else message.time
    return None if isinstance(message, Plan | Connection) else message.time


def describe(error: ValidationError) -> str:
    """The first few faults of a validation error on one line, each with its field."""
    faults = []
    for fault in error.errors(include_url=False)[:3]:
        field = ".".join(map(str, fault["loc"]))
        cause = fault["msg"].removeprefix("Value error, ")
        faults.append(f"{field}: {cause}" if field else cause)
    return "; ".join(faults)
