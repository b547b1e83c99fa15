"""What has really happened, from successive GTFS Realtime messages.

A trip update does not say which of its times are past and which are the producer's forecasts. A forecast must never
become an actual time, so an event counts only on one of the signs in `_Run.hear` and `_Run.left_behind`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from google.protobuf import text_format
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage, TripDescriptor, TripUpdate
from pydantic import ValidationError

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import EventKind, Plan, Stop, describe
from knockon_schemas.outputs import Rejection
from knockon_schemas.zones import instant
from knockon_stream.inputs.gtfs.matching import Matcher, RunKey, StopTimeUpdate, Unmatched, checked_s
from knockon_stream.inputs.gtfs.timetable import Timetable
from knockon_stream.inputs.reading import Skipped
from knockon_stream.inputs.snapshots import EventKey, RunState, Snapshot

# Some producers keep the time of a waiting train just behind the present, so "past" needs a margin.
SURELY_PAST_S = 60
# A time that the feed has since dropped is trusted only if it was given this shortly before the event.
IMMINENT_S = 120
# A delay carried over from an earlier stop says nothing of events further back than this.
CARRIED_FOR_S = 300
_FORGOTTEN_AFTER_S = 6 * 3600
_EVENTS: tuple[EventKind, ...] = ("arrival", "departure")
_NO_CALL = StopTimeUpdate()


class _Claim(NamedTuple):
    """The time that an update gives an event, and when it gave it."""

    time_s: int
    given_s: int
    is_carried: bool = False
    is_certain: bool = False


@dataclass
class _Run:
    heard_s: int = 0
    claims: dict[EventKey, _Claim] = field(default_factory=dict)
    actual_s: dict[EventKey, int] = field(default_factory=dict)
    skipped: set[int] = field(default_factory=set)
    is_cancelled: bool = False

    def hear(self, claims: dict[EventKey, _Claim]) -> None:
        """An event has happened if its time is well past, or past and either certain or unchanged since it passed."""
        for key, claim in claims.items():
            ago_s = claim.given_s - claim.time_s
            if ago_s < 0 or (claim.is_carried and (key in self.actual_s or ago_s > CARRIED_FOR_S)):
                continue
            last = self.claims.get(key)
            has_held = last is not None and last.time_s == claim.time_s and last.time_s <= last.given_s < claim.given_s
            if ago_s >= SURELY_PAST_S or claim.is_certain or has_held:
                self.actual_s[key] = claim.time_s
        self.claims = claims

    def left_behind(self, dropped: Iterable[EventKey], now_s: int) -> None:
        """Most producers drop a stop once the train has left it. Its last time counts if it was then imminent."""
        for key in dropped:
            claim = self.claims[key]
            is_imminent = -SURELY_PAST_S < claim.time_s - claim.given_s <= IMMINENT_S
            if is_imminent and claim.time_s <= now_s + SURELY_PAST_S:
                self.actual_s.setdefault(key, min(claim.time_s, now_s))


def decode(name: str, body: bytes) -> FeedMessage:
    try:
        message = FeedMessage.FromString(body)
    except (DecodeError, UnicodeDecodeError):
        message = FeedMessage()
    if not message.HasField("header"):
        raise KnockonError(f"{name}: not a GTFS Realtime message, or a damaged one")
    return message


def time_of(name: str, message: FeedMessage) -> int | None:
    """When the message held, if it says."""
    time_s = message.header.timestamp or max((entity.trip_update.timestamp for entity in message.entity), default=0)
    try:
        return checked_s(time_s) if time_s else None
    except ValueError as error:
        raise KnockonError(f"{name}: in the header, {error}") from None


class TripUpdates:
    """Follows one feed. Give it the messages in order of time."""

    def __init__(self, timetable: Timetable, network: str) -> None:
        self.matcher = Matcher(timetable, network)
        self._network = network
        self._plans: dict[RunKey, Plan] = {}
        self._runs: dict[RunKey, _Run] = {}

    def snapshot(self, name: str, message: FeedMessage, now_s: int) -> Snapshot:
        snapshot = Snapshot(name, instant(now_s, self.matcher.timetable.zone))
        places: dict[RunKey, str] = {}
        for position, entity in enumerate(message.entity, 1):
            place = f"{name}:{position}"
            try:
                places[self._follow(entity, now_s, snapshot)] = place
            except Unmatched as why:
                snapshot.unused.append(Skipped(str(why)))
            except (ValueError, TypeError) as error:  # text that is not UTF-8 comes as bytes
                reason = describe(error) if isinstance(error, ValidationError) else str(error)
                written = text_format.MessageToString(entity, as_one_line=True, as_utf8=False)[
                    : limits.MAX_MESSAGE_BYTES
                ]
                snapshot.unused.append(
                    Rejection(network=self._network, input=written, place=place, code="malformed", reason=reason)
                )
        # An empty feed is an outage, and no sign that its trains have arrived.
        if places and message.header.incrementality == message.header.FULL_DATASET:
            places |= dict.fromkeys(self._finished(self._runs.keys() - places.keys(), now_s), name)
        snapshot.runs = [self._state(key, place) for key, place in places.items()]
        for key in [key for key, run in self._runs.items() if now_s - run.heard_s > _FORGOTTEN_AFTER_S]:
            del self._runs[key], self._plans[key]
        return snapshot

    def _follow(self, entity: FeedEntity, now_s: int, snapshot: Snapshot) -> RunKey:
        update = entity.trip_update
        if not entity.HasField("trip_update") or entity.is_deleted:
            raise Unmatched("entities that are not trip updates")
        if len(update.stop_time_update) > limits.MAX_STOPS_PER_RUN:
            raise ValueError(f"the trip has more than {limits.MAX_STOPS_PER_RUN} stops")
        key, plan = self.matcher.run(update, now_s, self._plans)
        if key not in self._runs and len(self._runs) >= limits.MAX_ACTIVE_RUNS:
            raise ValueError(f"the feed has more than {limits.MAX_ACTIVE_RUNS} trips")
        calls = {}
        for stop, call in self.matcher.stops(plan, update, now_s):
            if stop is None:
                snapshot.unused.append(Skipped("updates of stops that are not on their trip"))
            else:
                calls[stop.stop_sequence] = call
        # An update that the producer has not renewed knows nothing of what has happened since.
        given_s = min(update.timestamp or now_s, now_s)
        is_cancelled = update.trip.schedule_relationship in (TripDescriptor.CANCELED, TripDescriptor.DELETED)
        delay_s = update.delay if update.HasField("delay") and not calls else None
        claims = {} if is_cancelled else dict(_claims(plan.stops, calls, delay_s, given_s))

        self._plans[key] = plan
        run = self._runs.setdefault(key, _Run())
        run.heard_s, run.is_cancelled = now_s, is_cancelled
        if claims:
            next_event = min(claims)
            run.left_behind((event for event in run.claims if event < next_event), given_s)
        if not is_cancelled:
            first = min(calls, default=-1)
            skipped = {number for number, call in calls.items() if call.schedule_relationship == call.SKIPPED}
            run.skipped = {number for number in run.skipped if number < first} | skipped
        run.hear(claims)
        return key

    def _finished(self, missing: Iterable[RunKey], now_s: int) -> Iterator[RunKey]:
        """The runs that have left the feed with only their last stop to go."""
        for key in sorted(key for key in missing if self._runs[key].claims):
            run = self._runs[key]
            ahead = {number for (number, _), claim in run.claims.items() if claim.time_s > claim.given_s}
            if len(ahead) <= 1:
                run.left_behind(run.claims, now_s)
                yield key
            run.claims = {}

    def _state(self, key: RunKey, place: str) -> RunState:
        run, plan, zone = self._runs[key], self._plans[key], self.matcher.timetable.zone
        cancelled = (stop.stop_sequence for stop in plan.stops if run.is_cancelled or stop.stop_sequence in run.skipped)
        actual = {event: instant(time_s, zone) for event, time_s in run.actual_s.items()}
        return RunState(place, plan, actual, frozenset(cancelled))


def _claims(
    stops: list[Stop], calls: dict[int, StopTimeUpdate], delay_s: int | None, given_s: int
) -> Iterator[tuple[EventKey, _Claim]]:
    """The time of each planned event. As the standard has it, a delay holds for later stops until another is given."""
    for stop in stops:
        call = calls.get(stop.stop_sequence, _NO_CALL)
        if call.schedule_relationship == call.NO_DATA:
            delay_s = None
        if call.schedule_relationship in (call.SKIPPED, call.NO_DATA):
            continue
        for event in _EVENTS:
            given: TripUpdate.StopTimeEvent = getattr(call, event)
            is_given = bool(given.time) or given.HasField("delay")
            if (due := getattr(stop, event)) is None:
                continue
            due_s = int(due.timestamp())
            if is_given:
                delay_s = checked_s(given.time or due_s + given.delay) - due_s
            if delay_s is not None:
                is_certain = given.HasField("uncertainty") and given.uncertainty == 0
                yield (stop.stop_sequence, event), _Claim(due_s + delay_s, given_s, not is_given, is_certain)
