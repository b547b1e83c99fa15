"""Follows one GTFS Realtime feed: each message goes through the rules, which keep a record of every trip."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from zoneinfo import ZoneInfo

from google.protobuf import text_format
from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage
from pydantic import ValidationError

from knockon_schemas import limits
from knockon_schemas.messages import describe
from knockon_schemas.outputs import Rejection
from knockon_schemas.zones import instant
from knockon_stream.inputs.gtfs import rules
from knockon_stream.inputs.gtfs.first_plan import first_plan
from knockon_stream.inputs.gtfs.record import Known, TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.timetabled import Timetabled
from knockon_stream.inputs.gtfs.update import UNKNOWN_TRIPS, TripKey, Unmatched, Update
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.snapshots import RunState, Snapshot

_FORGOTTEN_AFTER_S = 6 * 3600

Heard = tuple[str, FeedEntity, Update]


class TripUpdates:
    """Give it the messages in order of time. `unknown_share` is how much of the last was not in the timetable."""

    def __init__(self, schedule: Schedule, network: str) -> None:
        self.unknown_share = 0.0
        self._schedule, self._network = schedule, network
        self._records: dict[TripKey, TripRecord] = {}
        self._timetabled = Timetabled(schedule, network)
        self._empty_since_s: int | None = None

    def use(self, schedule: Schedule) -> None:
        """Go on with a new timetable."""
        self._schedule = schedule
        self._timetabled.use(schedule)
        records = (rules.NEW_TIMETABLE(record, schedule) for record in self._records.values())
        self._records = {record.key: record for record in records if record}

    def snapshot(self, name: str, message: FeedMessage, now_s: int) -> Snapshot:
        snapshot = Snapshot(name, instant(now_s, self._schedule.zone))
        heard = self._identify(message, now_s, snapshot)
        names = {(key.service_date, record.plan.train_id) for key, record in self._records.items()}
        for key, rivals in heard.items():
            updates = [update for _, _, update in rivals]
            chosen = rules.WHICH_UPDATE(updates, self._records.get(key))
            snapshot.unused += [Skipped("second updates of one trip")] * (len(rivals) - (chosen is not None))
            if chosen is not None:
                place, entity, update = rivals[chosen]
                with self._accounted(place, entity, snapshot):
                    record = self._follow(key, update, names)
                    others = {rival.vehicle for rival in updates} - {update.vehicle, ""}
                    self._records[key] = record._replace(other_vehicles=record.other_vehicles | others)
                    snapshot.runs.append(_state(place, record))
                    off_trip = len(update.calls) - len(record.calls)
                    snapshot.unused += [Skipped("updates of stops that are not on their trip")] * off_trip
        for before in [self._records[key] for key in self._gone(message, now_s) if key not in heard]:
            record = before
            for rule in rules.LEFT_THE_FEED:
                record = rule(record, now_s)
            if record != before:
                self._records[record.key] = record
                snapshot.runs.append(_state(name, record))
        self._records = {k: r for k, r in self._records.items() if now_s - r.update.now_s <= _FORGOTTEN_AFTER_S}
        if self.unknown_share < 1:  # otherwise the timetable is not this feed's, and its trains are not these
            self._timetabled.add_to(snapshot, now_s, self._records)
        return snapshot

    def _identify(self, message: FeedMessage, now_s: int, snapshot: Snapshot) -> dict[TripKey, list[Heard]]:
        read: list[Heard] = []
        for position, entity in enumerate(message.entity, 1):
            with self._accounted(place := f"{snapshot.place}:{position}", entity, snapshot):
                if not entity.HasField("trip_update") or entity.is_deleted:
                    raise Unmatched("entities that are not trip updates")
                read.append((place, entity, Update.of(entity, now_s)))
        known, heard = Known(self._schedule, self._records), defaultdict(list)
        repeats = rules.SAID_TWICE([update for _, _, update in read])
        for position, (place, entity, update) in enumerate(read):
            with self._accounted(place, entity, snapshot):
                if position in repeats:
                    raise Unmatched("ADDED updates that repeat a DUPLICATED one")
                update = update._replace(trip=self._schedule.trips.get(update.trip_id))
                for rule in rules.WHICH_RUN:
                    update = update if update.key else rule(update, known)
                assert update.key is not None
                heard[update.key].append((place, entity, update))
        unknown = snapshot.unused.count(Skipped(UNKNOWN_TRIPS))
        self.unknown_share = unknown / (unknown + len(heard) or 1)
        return heard

    def _follow(self, key: TripKey, update: Update, names: set[tuple[date, str]]) -> TripRecord:
        if (before := self._records.get(key)) is None:
            if len(self._records) >= limits.MAX_ACTIVE_RUNS:
                raise ValueError(f"the feed has more than {limits.MAX_ACTIVE_RUNS} trips")
            plan = first_plan(key, update, self._schedule, self._network, names)
            before = TripRecord(key, update, plan, plan)
        for change in rules.WHICH_STOPS:
            before = change(before, update, self._schedule)
        record = before._replace(update=update)
        for rule in rules.WHAT_HAPPENED:
            record = rule(record, before, self._schedule)
        names.add((key.service_date, record.plan.train_id))
        return record

    def _gone(self, message: FeedMessage, now_s: int) -> list[TripKey]:
        """The trips of which the feed says no more, unless this message has an update for them."""
        if message.header.incrementality == message.header.DIFFERENTIAL:
            deleted = {entity.id for entity in message.entity if entity.is_deleted}
            return [key for key, record in self._records.items() if record.update.entity_id in deleted]
        is_empty = not any(entity.HasField("trip_update") for entity in message.entity)
        self._empty_since_s = (self._empty_since_s or now_s) if is_empty else None
        return [] if rules.IS_OUTAGE(self._empty_since_s, self.unknown_share, now_s) else list(self._records)

    @contextmanager
    def _accounted(self, place: str, entity: FeedEntity, snapshot: Snapshot) -> Iterator[None]:
        """An entity that cannot be used is counted, and stops no other."""
        try:
            yield
        except Unmatched as why:
            snapshot.unused.append(Skipped(str(why)))
        except ValueError as error:
            reason = describe(error) if isinstance(error, ValidationError) else str(error)
            written = text_format.MessageToString(entity, as_one_line=True, as_utf8=False)[: limits.MAX_MESSAGE_BYTES]
            snapshot.unused.append(
                Rejection(network=self._network, input=written, place=place, code="malformed", reason=reason)
            )


def _state(place: str, record: TripRecord) -> RunState:
    plan, zone = record.plan, ZoneInfo(str(record.plan.timezone))
    reached = max(record.actual_s, default=(-1, "arrival"))
    estimated = {
        event: instant(claim.time_s, zone)
        for event, claim in record.claims.items()
        if event > reached and not (claim.is_carried and claim.time_s < claim.given_s)
    }
    actual = {event: instant(time_s, zone) for event, time_s in record.actual_s.items()}
    cancelled = frozenset(stop.stop_sequence for stop in plan.stops) if record.is_cancelled else record.skipped
    return RunState(place, plan, actual, cancelled, estimated, record.is_deleted)
