"""One trip update in plain values, and which run the rules have found it to be about."""

import re
from datetime import UTC, date
from typing import NamedTuple, Self

from google.transit.gtfs_realtime_pb2 import FeedEntity, TripDescriptor, TripUpdate

from knockon_schemas import limits
from knockon_schemas.zones import day_start_s
from knockon_stream.inputs.gtfs.schedule import Trip

EPOCH_SECONDS = range(day_start_s(date(limits.YEARS.start, 1, 1), UTC), day_start_s(date(limits.YEARS.stop, 1, 1), UTC))
UNKNOWN_TRIPS = "updates of trips that are not in the timetable"


class Unmatched(Exception):
    """An update that is about no run that is followed. The message is a plural, to count by."""


class TripKey(NamedTuple):
    """`start_s` tells apart runs that share a `trip_id`: those that go by frequency, and added ones."""

    service_date: date
    trip_id: str
    start_s: int | None = None


class Timing(NamedTuple):
    """What is said of one arrival or departure."""

    time_s: int | None
    delay_s: int | None
    scheduled_s: int | None
    uncertainty_s: int | None

    @property
    def due_s(self) -> int | None:
        """The timetable's time as the producer sees it. Without a delay, that is the time itself."""
        return self.scheduled_s or (self.time_s and self.time_s - (self.delay_s or 0))


class Call(NamedTuple):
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

    entity_id: str
    relationship: str
    trip_id: str
    copy_id: str
    route_id: str
    direction_id: int | None
    start_date: date | None
    start_s: int | None
    vehicle: str
    now_s: int
    given_s: int
    delay_s: int | None
    calls: list[Call]
    # What the rules find: the timetable's trip that it is or copies, and a start that is not that trip's own.
    trip: Trip | None = None
    is_added: bool = False
    own_start_s: int | None = None
    key: TripKey | None = None

    @classmethod
    def of(cls, entity: FeedEntity, now_s: int) -> Self:
        """Raises `ValueError` for a field that cannot be read."""
        said = entity.trip_update
        trip, copy = said.trip, said.trip_properties
        if len(said.stop_time_update) > limits.MAX_STOPS_PER_RUN:
            raise ValueError(f"the trip has more than {limits.MAX_STOPS_PER_RUN} stops")
        if trip.HasField("modified_trip") and not trip.trip_id:
            raise Unmatched("updates of trips as TripModifications change them")
        is_copy = trip.schedule_relationship in (trip.DUPLICATED, trip.CANCELED, trip.DELETED)
        return cls(
            entity.id,
            TripDescriptor.ScheduleRelationship.Name(trip.schedule_relationship),
            _text(trip.trip_id),
            _text(copy.trip_id) if is_copy and copy.trip_id != trip.trip_id else "",
            _text(trip.route_id),
            trip.direction_id if trip.HasField("direction_id") else None,
            _date(_text((is_copy and copy.start_date) or trip.start_date)),
            _clock_s(_text((is_copy and copy.start_time) or trip.start_time)),
            said.vehicle.id or said.vehicle.label,
            now_s,
            # An update that the producer has not renewed knows nothing of what has happened since.
            min(said.timestamp or now_s, now_s),
            said.delay if said.HasField("delay") else None,
            [_call(call) for call in said.stop_time_update],
        )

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


def checked_s(epoch_s: int) -> int:
    if epoch_s not in EPOCH_SECONDS:
        raise ValueError(f"the time {epoch_s} is not seconds since 1970")
    return epoch_s


def _call(said: TripUpdate.StopTimeUpdate) -> Call:
    return Call(
        said.stop_sequence if said.HasField("stop_sequence") else None,
        _text(said.stop_id),
        _text(said.stop_time_properties.assigned_stop_id),
        _timing(said.arrival),
        _timing(said.departure),
        said.schedule_relationship == said.SKIPPED,
        said.schedule_relationship == said.NO_DATA,
    )


def _timing(said: TripUpdate.StopTimeEvent) -> Timing | None:
    time_s, scheduled_s = said.time, said.scheduled_time
    delay_s = said.delay if said.HasField("delay") else None
    if not time_s and not scheduled_s and delay_s is None:
        return None
    return Timing(
        checked_s(time_s) if time_s else None,
        delay_s,
        checked_s(scheduled_s) if scheduled_s else None,
        said.uncertainty if said.HasField("uncertainty") else None,
    )


def _text(field: str | bytes) -> str:
    """Ids are trimmed, as the timetable's are."""
    if isinstance(field, bytes):
        raise ValueError(f"{field[:40]!r} is not UTF-8")
    return field.strip()


def _date(text: str) -> date | None:
    if text and not re.fullmatch(r"(19[89]|2[01]\d)\d(\d{4}|-\d\d-\d\d)", text):
        raise ValueError(f"start_date {text!r} is not a date such as 20260302")
    return date.fromisoformat(text) if text else None


def _clock_s(text: str) -> int | None:
    """Most trips need no start time, so a bad one is only as good as none."""
    parts = re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", text)
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0) if parts else None
