"""One trip update in plain values, and which run the rules have found it to be about."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date
from functools import lru_cache
from typing import NamedTuple, Self

from google.transit.gtfs_realtime_pb2 import FeedEntity, TripDescriptor, TripUpdate

from knockon_schemas import limits
from knockon_schemas.zones import day_start_s
from knockon_stream.inputs.gtfs.message import written_calls
from knockon_stream.inputs.gtfs.schedule import Trip

EPOCH_SECONDS = range(day_start_s(date(limits.YEARS.start, 1, 1), UTC), day_start_s(date(limits.YEARS.stop, 1, 1), UTC))
# A time that the producer itself thinks less sure than this is a prediction, however long ago it was for.
MEASURED_WITHIN_S = 60
# Most calls, even of a trip whose times have changed, are word for word as in the message before.
_CALLS_AT_HAND = 2**16
_SKIPPED, _NO_DATA = TripUpdate.StopTimeUpdate.SKIPPED, TripUpdate.StopTimeUpdate.NO_DATA
_RELATIONSHIPS = {number: name for name, number in TripDescriptor.ScheduleRelationship.items()}
UNKNOWN_TRIPS = "updates of trips that are not in the timetable"


class Unmatched(Exception):
    """An update that is about no run that is followed. The message is a plural, to count by."""


class TripKey(NamedTuple):
    """`start_s` tells apart runs that share a `trip_id`: those that go by frequency, and added ones."""

    service_date: date
    trip_id: str
    start_s: int | None = None


# These three are made and read by the million, so they have slots and are not frozen. They are shared: change none.
@dataclass(slots=True)
class Claim:
    """The time that an update has for an event. A carried one was not given for that event.

    `given_s` is set only on a claim that has outlived its update, and says when that was.
    """

    time_s: int
    uncertainty_s: int | None = None
    is_carried: bool = False
    given_s: int | None = None

    @property
    def may_be_actual(self) -> bool:
        return not self.is_carried and (self.uncertainty_s or 0) <= MEASURED_WITHIN_S


@dataclass(slots=True)
class Timing:
    """What is said of one arrival or departure. It makes a `claim` of itself if it gives the time."""

    time_s: int | None
    delay_s: int | None
    scheduled_s: int | None
    uncertainty_s: int | None
    claim: Claim | None

    @property
    def due_s(self) -> int | None:
        """The timetable's time as the producer sees it. Without a delay, that is the time itself."""
        return self.scheduled_s or (self.time_s and self.time_s - (self.delay_s or 0))


@dataclass(slots=True)
class Call:
    """What is said of one stop."""

    number: int | None
    stop_id: str
    assigned_stop_id: str
    arrival: Timing | None
    departure: Timing | None
    is_skipped: bool
    has_no_data: bool

    @property
    def timings(self) -> list[Timing]:
        return [timing for timing in (self.arrival, self.departure) if timing]

    @property
    def due_s(self) -> int | None:
        return next((timing.due_s for timing in self.timings if timing.due_s), None)

    @property
    def delay_s(self) -> int | None:
        return next((timing.delay_s for timing in self.timings if timing.delay_s is not None), None)


class Update(NamedTuple):
    """`now_s` is the message's time, and `given_s` the update's own. For a copy, the start is the copy's."""

    now_s: int
    given_s: int
    entity_id: str
    relationship: str
    trip_id: str
    copy_id: str
    route_id: str
    direction_id: int | None
    start_date: date | None
    start_s: int | None
    vehicle: str
    delay_s: int | None
    calls: list[Call]
    names_stops: bool
    repeats_numbers: bool
    # What the rules find: the timetable's trip that it is or copies, and a start that is not that trip's own.
    trip: Trip | None = None
    is_added: bool = False
    own_start_s: int | None = None
    key: TripKey | None = None

    @classmethod
    def of(cls, entity: FeedEntity, now_s: int, trips: Mapping[str, Trip]) -> Self:
        """Raises `ValueError` for a field that cannot be read."""
        said = entity.trip_update
        trip, copy = said.trip, said.trip_properties
        if len(said.stop_time_update) > limits.MAX_STOPS_PER_RUN:
            raise ValueError(f"the trip has more than {limits.MAX_STOPS_PER_RUN} stops")
        if trip.HasField("modified_trip") and not trip.trip_id:
            raise Unmatched("updates of trips as TripModifications change them")
        relationship = _RELATIONSHIPS[trip.schedule_relationship]
        is_copy = relationship in ("DUPLICATED", "CANCELED", "DELETED")
        return cls(
            now_s,
            _given_s(entity, now_s),
            entity.id,
            relationship,
            trip_id := _text(trip.trip_id),
            _text(copy.trip_id) if is_copy and copy.trip_id != trip.trip_id else "",
            _text(trip.route_id),
            trip.direction_id if trip.HasField("direction_id") else None,
            _date(_text((is_copy and copy.start_date) or trip.start_date)),
            _clock_s(_text((is_copy and copy.start_time) or trip.start_time)),
            said.vehicle.id or said.vehicle.label,
            said.delay if said.HasField("delay") else None,
            calls := list(map(_call, written_calls(said))),
            bool({call.stop_id or call.assigned_stop_id for call in calls} - {""}),
            len({call.number for call in calls}) < len(calls),
            trips.get(trip_id),
        )

    def said_again(self, entity: FeedEntity, now_s: int) -> Self:
        """The same entity, in a later message."""
        return type(self)(now_s, _given_s(entity, now_s), *self[2:])

    def repeats(self, last: Self) -> bool:
        """Whether it says what `last` said of the same run, at whatever time."""
        return self[2:] == last[2:]

    @property
    def adds(self) -> bool:
        return self.relationship in ("ADDED", "NEW", "DUPLICATED")

    @property
    def cancels(self) -> bool:
        return self.relationship in ("CANCELED", "DELETED")

    @property
    def due_s(self) -> int | None:
        """The first time that it gives, less its delay."""
        return next(filter(None, (call.due_s for call in self.calls)), None)


def _given_s(entity: FeedEntity, now_s: int) -> int:
    """An update that the producer has not renewed knows nothing of what has happened since."""
    return min(entity.trip_update.timestamp or now_s, now_s)


def checked_s(epoch_s: int) -> int:
    if epoch_s not in EPOCH_SECONDS:
        raise ValueError(f"the time {epoch_s} is not seconds since 1970")
    return epoch_s


@lru_cache(_CALLS_AT_HAND)
def _call(written: bytes) -> Call:
    said = TripUpdate.StopTimeUpdate.FromString(written)
    return Call(
        said.stop_sequence if said.HasField("stop_sequence") else None,
        _text(said.stop_id),
        _text(said.stop_time_properties.assigned_stop_id) if said.HasField("stop_time_properties") else "",
        _timing(said.arrival),
        _timing(said.departure),
        said.schedule_relationship == _SKIPPED,
        said.schedule_relationship == _NO_DATA,
    )


def _timing(said: TripUpdate.StopTimeEvent) -> Timing | None:
    time_s, scheduled_s = said.time, said.scheduled_time
    delay_s = said.delay if said.HasField("delay") else None
    if not time_s and not scheduled_s and delay_s is None:
        return None
    uncertainty_s = said.uncertainty if said.HasField("uncertainty") else None
    return Timing(
        checked_s(time_s) if time_s else None,
        delay_s,
        checked_s(scheduled_s) if scheduled_s else None,
        uncertainty_s,
        Claim(time_s, uncertainty_s) if time_s else None,
    )


def _text(field: str | bytes) -> str:
    """Ids are trimmed, as the timetable's are."""
    if isinstance(field, bytes):
        raise ValueError(f"{field[:40]!r} is not UTF-8")
    return field.strip()


@lru_cache(64)
def _date(text: str) -> date | None:
    if text and not re.fullmatch(r"(19[89]|2[01]\d)\d(\d{4}|-\d\d-\d\d)", text):
        raise ValueError(f"start_date {text!r} is not a date such as 20260302")
    return date.fromisoformat(text) if text else None


@lru_cache(4096)
def _clock_s(text: str) -> int | None:
    """Most trips need no start time, so a bad one is only as good as none."""
    parts = re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", text)
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0) if parts else None
