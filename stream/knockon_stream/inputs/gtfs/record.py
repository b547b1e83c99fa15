"""What a feed has said of each trip so far."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from knockon_schemas.messages import EventKind, Plan, Stop
from knockon_stream.inputs.gtfs.schedule import Schedule, Trip
from knockon_stream.inputs.gtfs.update import Call, Claim, TripKey, Update
from knockon_stream.inputs.snapshots import EventKey
from knockon_stream.inputs.tables.times import DAY_S

EVENTS: tuple[EventKind, ...] = ("arrival", "departure")
_NOTHING: Mapping[Any, Any] = MappingProxyType({})


class TripRecord(NamedTuple):
    """One run. Stops go by the `stop_sequence` that they have in `plan`.

    `timetabled` is the plan before the feed changed any stop; an added trip's has none. `numbers` are the plan's
    stops, and `due_s` its events in running order. `calls` and `claims` are what the latest update says, and `actual_s`
    is what has been believed of all of them.
    """

    key: TripKey
    update: Update
    timetabled: Plan
    plan: Plan
    numbers: frozenset[int]
    due_s: Mapping[EventKey, int]
    has_own_stops: bool = False
    calls: Mapping[int, Call] = _NOTHING
    claims: Mapping[EventKey, Claim] = _NOTHING
    actual_s: Mapping[EventKey, int] = _NOTHING
    skipped: frozenset[int] = frozenset()
    is_cancelled: bool = False
    is_deleted: bool = False
    other_vehicles: frozenset[str] = frozenset()

    @classmethod
    def first(cls, key: TripKey, update: Update, plan: Plan) -> Self:
        return cls(key, update, plan, plan, _numbers(plan), _events_due_s(plan))

    def given_s(self, claim: Claim) -> int:
        return claim.given_s or self.update.given_s

    def is_behind(self, stop: Stop, by_s: int) -> bool:
        """Whether the train has been reported at or beyond the stop, or should get there by `by_s` as it is going."""
        number = stop.stop_sequence
        if any(reported >= number for reported, _ in self.actual_s):
            return True
        times_s = {event: claim.time_s for event, claim in self.claims.items()} | dict(self.actual_s)
        delays_s = [(event[0], times_s[event] - due) for event, due in self.due_s.items() if event in times_s]
        so_far_s = [delay_s for at, delay_s in delays_s if at <= number] or [delay_s for _, delay_s in delays_s[:1]]
        return due_s(stop) + (so_far_s[-1] if so_far_s else 0) <= by_s

    def has_started(self, now_s: int) -> bool:
        return self.is_behind(self.plan.stops[0], now_s)

    def replanned(self, plan: Plan, numbers: Mapping[int, int] | None = None) -> Self:
        """With another plan. What is known of a stop moves to its new number: by default, its station's nearest."""
        if numbers is None:
            numbers = {
                stop.stop_sequence: min(visits, key=lambda visit: abs(due_s(visit) - due_s(stop))).stop_sequence
                for stop in self.plan.stops
                if (visits := [visit for visit in plan.stops if visit.station == stop.station])
            }
        planned = _events_due_s(plan)

        def moved(facts: Mapping[EventKey, Any]) -> dict[EventKey, Any]:
            return {
                (numbers[number], event): fact
                for (number, event), fact in facts.items()
                if (numbers.get(number), event) in planned
            }

        skipped = frozenset(numbers[number] for number in self.skipped if number in numbers)
        return self._replace(
            plan=plan,
            numbers=_numbers(plan),
            due_s=planned,
            calls=_NOTHING,
            claims=moved(self.claims),
            actual_s=moved(self.actual_s),
            skipped=skipped,
        )


class Known:
    """What an update is read against: the timetable, and the records as the last message left them."""

    def __init__(self, schedule: Schedule, records: Mapping[TripKey, TripRecord]) -> None:
        self.schedule, self.records = schedule, records
        self._added: defaultdict[str, list[TripRecord]] = defaultdict(list)
        for key, record in records.items():
            if record.update.is_added:
                trip: Trip | None = record.update.trip
                for trip_id in {key.trip_id, trip.trip_id if trip else key.trip_id}:
                    self._added[trip_id].append(record)

    def added(self, update: Update) -> list[TripRecord]:
        """The added runs of the update's day that have its `trip_id`, or are copies of that trip."""
        records = self._added.get(update.trip_id, [])
        if update.start_date:
            return [record for record in records if record.key.service_date == update.start_date]
        near_s = update.due_s or update.now_s
        return [
            record
            for record in records
            if due_s(record.plan.stops[0]) - DAY_S / 2 < near_s < due_s(record.plan.stops[-1]) + DAY_S / 2
        ]


def _numbers(plan: Plan) -> frozenset[int]:
    return frozenset(stop.stop_sequence for stop in plan.stops)


@lru_cache(4096)
def _event_key(number: int, event: EventKind) -> EventKey:
    """Runs share their keys, which makes them quicker to look up."""
    return number, event


def _events_due_s(plan: Plan) -> dict[EventKey, int]:
    return {
        _event_key(stop.stop_sequence, event): int(due.timestamp())
        for stop in plan.stops
        for event in EVENTS
        if (due := getattr(stop, event))
    }


def due_s(stop: Stop) -> int:
    due: datetime | None = stop.arrival or stop.departure
    return int(due.timestamp()) if due else 0
