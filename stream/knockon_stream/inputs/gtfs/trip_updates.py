"""Follows a GTFS Realtime feed: each message goes through the rules, which keep a record of every trip."""

from collections import defaultdict
from datetime import date, datetime

from google.protobuf import text_format
from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage
from pydantic import ValidationError

from knockon_schemas import limits
from knockon_schemas.messages import describe
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.gtfs import rules
from knockon_stream.inputs.gtfs.first_plan import first_plan
from knockon_stream.inputs.gtfs.polls import has_trip_updates
from knockon_stream.inputs.gtfs.record import Known, TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule, local_times
from knockon_stream.inputs.gtfs.timetabled import Timetabled
from knockon_stream.inputs.gtfs.update import UNKNOWN_TRIPS, TripKey, Unmatched, Update
from knockon_stream.inputs.gtfs.vehicles import UNKNOWN_VEHICLES, Vehicles
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.snapshots import EventKey, RunState, Snapshot

_FORGOTTEN_AFTER_S = 6 * 3600
_UPDATES_POLLED_WITHIN_S = 900

Heard = tuple[str, FeedEntity, Update]


class TripUpdates:
    """Give it the messages in order of time.

    Of the last, `unknown_share` is how much was not in the timetable, and `located_runs` how many had a position.
    """

    def __init__(self, schedule: Schedule, network: str) -> None:
        self.unknown_share, self.located_runs = 0.0, 0
        self._schedule, self._network = schedule, network
        self._records: dict[TripKey, TripRecord] = {}
        self._names: set[tuple[date, str]] = set()
        # What the last message held, so that what the next one repeats is not worked out again.
        self._read: dict[bytes, Update] = {}
        self._states: dict[TripKey, RunState] = {}
        self._at_rest: set[TripKey] = set()  # gone from the feed, with nothing left to fall due
        self._timetabled = Timetabled(schedule, network)
        self._empty_since_s: int | None = None
        self._vehicles, self._updated_s = Vehicles(network), 0

    def use(self, schedule: Schedule) -> None:
        """Go on with a new timetable."""
        self._schedule = schedule
        self._timetabled.use(schedule)
        self._vehicles.forget_plans()
        records = (rules.NEW_TIMETABLE(record, schedule) for record in self._records.values())
        self._records = {record.key: record for record in records if record}
        self._names = {(key.service_date, record.plan.train_id) for key, record in self._records.items()}
        self._read, self._states, self._at_rest = {}, {}, set()

    def snapshot(self, name: str, message: FeedMessage, now_s: int) -> Snapshot:
        snapshot = Snapshot(name, local_times(self._schedule.zone.key)(now_s))
        has_positions = any(entity.HasField("vehicle") for entity in message.entity)
        has_updates = has_trip_updates(message)
        self._updated_s = now_s if has_updates else self._updated_s
        # Between the polls of trip updates, a message of positions does not mean that the trips have left the feed.
        if has_updates or not has_positions or now_s - self._updated_s > _UPDATES_POLLED_WITHIN_S:
            self._take_updates(message, now_s, snapshot)
        self.located_runs = 0
        if has_positions:
            known = Known(self._schedule, self._records)
            self.located_runs = self._vehicles.add_to(snapshot, message, now_s, known, self._account_of)
        if has_positions and not has_updates:
            unknown = snapshot.unused.count(Skipped(UNKNOWN_VEHICLES))
            self.unknown_share = unknown / (unknown + self.located_runs or 1)
        if self.unknown_share < 1:  # otherwise the timetable is not this feed's, and its trains are not these
            self._timetabled.add_to(snapshot, now_s, self._records, self._names)
        return snapshot

    def _take_updates(self, message: FeedMessage, now_s: int, snapshot: Snapshot) -> None:
        heard = self._identify(message, now_s, snapshot)
        places, changed = self._take(heard, snapshot)
        news = [(self._records[key], before) for key, before in changed.items()]
        self._records |= {record.key: record for record in list(rules.ECHOES(news, reversed(self._records.values())))}
        last_states, self._states = self._states, {}
        for key, place in places.items():
            state = last_states.get(key)
            if state is None or key in changed:
                record, before = self._records[key], changed[key]
                is_reported_alike = before is not None and before.actual_s is record.actual_s
                state = _state(place, record, state.actual if state and is_reported_alike else None)
            self._states[key] = state
        snapshot.runs += self._states.values()
        self._at_rest -= heard.keys()
        gone = [key for key in self._gone(message, now_s) if key not in self._at_rest and key not in heard]
        self._let_go(gone, now_s, snapshot)

    def _identify(self, message: FeedMessage, now_s: int, snapshot: Snapshot) -> dict[TripKey, list[Heard]]:
        read: list[Heard] = []
        last_read, self._read = self._read, {}
        for position, entity in enumerate(message.entity, 1):
            if entity.HasField("vehicle") and not entity.HasField("trip_update"):
                continue
            place = f"{snapshot.place}:{position}"
            try:
                if not entity.HasField("trip_update") or entity.is_deleted:
                    raise Unmatched("entities that are neither trip updates nor positions")
                if update := last_read.get(written := entity.SerializePartialToString()):
                    update = update.said_again(entity, now_s)
                else:
                    update = Update.of(entity, now_s, self._schedule.trips)
                self._read[written] = update
                read.append((place, entity, update))
            except (Unmatched, ValueError) as error:
                snapshot.unused.append(self._account_of(error, place, entity))
        known, heard = Known(self._schedule, self._records), defaultdict(list)
        repeats = rules.SAID_TWICE([update for _, _, update in read])
        for position, (place, entity, update) in enumerate(read):
            try:
                if position in repeats:
                    raise Unmatched("ADDED updates that repeat a DUPLICATED one")
                update = rules.which_run(update, known)
                assert update.key is not None
                heard[update.key].append((place, entity, update))
            except (Unmatched, ValueError) as error:
                snapshot.unused.append(self._account_of(error, place, entity))
        unknown = snapshot.unused.count(Skipped(UNKNOWN_TRIPS))
        self.unknown_share = unknown / (unknown + len(heard) or 1)
        return heard

    def _take(
        self, heard: dict[TripKey, list[Heard]], snapshot: Snapshot
    ) -> tuple[dict[TripKey, str], dict[TripKey, TripRecord | None]]:
        """Bring the records up to date. Gives each taken update's place, and the old records of those with news."""
        places, changed = {}, {}
        for key, rivals in heard.items():
            updates, before = [update for _, _, update in rivals], self._records.get(key)
            chosen = rules.WHICH_UPDATE(updates, before)
            if passed_over := len(rivals) - (chosen is not None):
                snapshot.unused += [Skipped("second updates of one trip")] * passed_over
            if chosen is None:
                continue
            place, entity, update = rivals[chosen]
            try:
                if before and key in self._states and rules.CHANGES_NOTHING(before, update):
                    record = before._replace(update=update)
                else:
                    record, changed[key] = self._follow(key, update), before
            except (Unmatched, ValueError) as error:
                snapshot.unused.append(self._account_of(error, place, entity))
                continue
            if passed_over:
                others = {rival.vehicle for rival in updates} - {update.vehicle, ""}
                record = record._replace(other_vehicles=record.other_vehicles | others)
            self._records[key], places[key] = record, place
            if off_trip := len(update.calls) - len(record.calls):
                snapshot.unused += [Skipped("updates of stops that are not on their trip")] * off_trip
        return places, changed

    def _follow(self, key: TripKey, update: Update) -> TripRecord:
        if (before := self._records.get(key)) is None:
            if len(self._records) >= limits.MAX_ACTIVE_RUNS:
                raise ValueError(f"the feed has more than {limits.MAX_ACTIVE_RUNS} trips")
            plan = None if update.is_added else self._timetabled.hand_over(key)
            plan = plan or first_plan(key, update, self._schedule, self._network, self._names)
            before = TripRecord.first(key, update, plan)
        for change in rules.WHICH_STOPS:
            before = change(before, update, self._schedule)
        record = before._replace(update=update)
        for rule in rules.WHAT_HAPPENED:
            record = rule(record, before, self._schedule)
        self._names.add((key.service_date, record.plan.train_id))
        return record

    def _let_go(self, gone: list[TripKey], now_s: int, snapshot: Snapshot) -> None:
        for key in gone:
            record = before = self._records[key]
            for rule in rules.LEFT_THE_FEED:
                record = rule(record, now_s)
            if record != before:
                self._records[key] = record
                snapshot.runs.append(_state(snapshot.place, record))
            elif not record.claims:
                self._at_rest.add(key)
        for key in [key for key, record in self._records.items() if now_s - record.update.now_s > _FORGOTTEN_AFTER_S]:
            self._names.discard((key.service_date, self._records.pop(key).plan.train_id))
            self._at_rest.discard(key)

    def _gone(self, message: FeedMessage, now_s: int) -> list[TripKey]:
        """The trips of which the feed says no more, unless this message has an update for them."""
        if message.header.incrementality == message.header.DIFFERENTIAL:
            deleted = {entity.id for entity in message.entity if entity.is_deleted}
            return [key for key, record in self._records.items() if record.update.entity_id in deleted]
        is_empty = not has_trip_updates(message)
        self._empty_since_s = (self._empty_since_s or now_s) if is_empty else None
        return [] if rules.IS_OUTAGE(self._empty_since_s, self.unknown_share, now_s) else list(self._records)

    def _account_of(self, error: Exception, place: str, entity: FeedEntity) -> Skipped | Rejection:
        """An entity that cannot be used is counted, and stops no other."""
        if isinstance(error, Unmatched):
            return Skipped(str(error))
        reason = describe(error) if isinstance(error, ValidationError) else str(error)
        written = text_format.MessageToString(entity, as_one_line=True, as_utf8=False)[: limits.MAX_MESSAGE_BYTES]
        return Rejection(network=self._network, input=written, place=place, code="malformed", reason=reason)


def _state(place: str, record: TripRecord, actual: dict[EventKey, datetime] | None = None) -> RunState:
    """`actual` may be given if it is known to be as it was."""
    local_time, actual_s = local_times(str(record.plan.timezone)), record.actual_s
    reached = max(actual_s, default=(-1, "arrival"))
    # Of a train that has only a delay, the times that are past are all that says how far it has come.
    has_only_a_delay = not (actual_s or record.calls)
    is_whole = has_only_a_delay and any(claim.time_s >= record.update.given_s for claim in record.claims.values())
    estimated = {
        event: local_time(claim.time_s)
        for event, claim in record.claims.items()
        if event not in actual_s
        and event > reached
        and (is_whole or not (claim.is_carried and claim.time_s < record.given_s(claim)))
    }
    actual = actual or dict(zip(actual_s, map(local_time, actual_s.values()), strict=True))
    return RunState(place, record.plan, actual, rules.CANCELLED_STOPS(record), estimated, record.is_deleted)
