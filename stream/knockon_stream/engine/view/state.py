"""A network at one instant, copied out of its engine. Nothing here changes, so any thread may read it."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from knockon_schemas.outputs import DelayType, Recommendation, RunStatus
from knockon_stream.engine.accounts import Blame, RunKey, Spot, Timetable
from knockon_stream.engine.accounts.track import Fix
from knockon_stream.engine.connections.calls import alighting, boarding
from knockon_stream.engine.disruptions import Disruption
from knockon_stream.engine.incidents import Incident, Past, incidents
from knockon_stream.engine.outputs import EngineStats
from knockon_stream.engine.records import NONE, Records
from knockon_stream.engine.times import local

EVENT = np.dtype(
    [
        ("scheduled", "i8"),
        ("time", "i8"),  # the report, or else the forecast; 0 if there is neither
        ("lower", "i8"),
        ("upper", "i8"),
        ("reported", "?"),
        ("cancelled", "?"),
        ("dependable", "?"),  # a believable report, or a forecast for a point that usually reports
        ("passes", "?"),
        ("late_probability", "f4"),  # NaN unless it is forecast
        ("estimate", "i8"),  # the time that the operator expects, or 0
        ("inferred", "?"),  # it counts as reported, but its time was worked out from positions
        ("estimated_at", "i8"),
        ("display", "i8"),  # the minute for a board; 0 unless it is forecast
        ("train", "i4"),  # in NetworkState.trains
        ("leader", "i4"),  # this and the next are in NetworkState.events, or are NONE
        ("awaited", "i4"),  # the arrival that a departure is believed to wait for, if it must
        ("way", "i1"),  # why, in WAYS
        ("waits_until", "i8"),
        ("follows", "i4"),  # the event of a late train just ahead that it cannot pass, or NONE
        ("follows_until", "i8"),
    ]
)


class Event(NamedTuple):
    """An arrival or a departure. After `position` come the first fields of EVENT."""

    position: int
    scheduled: int
    time: int
    lower: int
    upper: int
    reported: bool
    cancelled: bool
    dependable: bool
    passes: bool
    late_probability: float
    estimate: int
    inferred: bool = False
    estimated_at: int = 0
    display: int = 0

    @property
    def delay_s(self) -> int | None:
        return self.time - self.scheduled if self.time else None


_SHOWN_FIELDS = len(Event._fields) - 1


class Call(NamedTuple):
    """A train at one stop or passing point."""

    stop_sequence: int
    station: str
    stop_id: str | None
    arrival: Event | None
    departure: Event | None
    last: Event  # the departure, if there is one


@dataclass(frozen=True, eq=False)
class Train:
    """A run as boards, pages, connections and feeds all show it. The dicts are keyed by position.

    `records` is its stretch of NetworkState.events, which begins at `first`. `reached` is the position of its last
    report, and `passed` is further on if it is presumed to have run on without any.
    A train that is `timetabled` has no forecasts here, because the feed has said nothing of how it runs.
    """

    plan: Timetable
    status: RunStatus
    deleted: bool
    timetabled: bool
    reached: int
    passed: int
    actual: dict[int, int]
    blames: dict[int, Blame]
    delay_type: DelayType
    forecast_at: int
    first: int
    records: Records
    fix: Fix | None = None  # its last position, while that is the latest word of where it is

    @cached_property
    def events(self) -> list[Event]:
        return [Event(position, *record[:_SHOWN_FIELDS]) for position, record in enumerate(self.records.tolist())]

    @cached_property
    def calls(self) -> list[Call]:
        plan, calls = self.plan, []
        for sequence, together in groupby(self.events, lambda event: plan.stop_sequences[event.position]):
            events = {plan.event(event.position): event for event in together}
            last = max(events.values())
            where = plan.stations[last.position], plan.stop_ids[last.position]
            calls.append(Call(sequence, *where, events.get("arrival"), events.get("departure"), last))
        return calls

    @property
    def is_active(self) -> bool:
        return self.status in ("planned", "running")

    @cached_property
    def delay_s(self) -> int | None:
        """At its last report or, if it has none, as forecast for its next event."""
        if self.actual:
            return self.actual[self.reached] - self.plan.scheduled[self.reached]
        times = self.records["time"].tolist()
        return next((time - due for time, due in zip(times, self.plan.scheduled, strict=True) if time), None)

    @cached_property
    def start(self) -> Event:
        """Where it sets out, which is further on than its plan if the first stops are cancelled."""
        served = np.flatnonzero(~self.records["cancelled"])
        return self._event(self.plan.at_stops([self.plan.stop_sequences[served[0] if len(served) else 0]])[-1])

    @property
    def origin(self) -> str:
        return self.plan.stations[self.start.position]

    @cached_property
    def end(self) -> Event:
        """Where it will finish, which is short of its plan if the last stops are cancelled."""
        plan, served = self.plan, np.flatnonzero(~self.records["cancelled"])
        stop_sequence = plan.stop_sequences[served[-1] if len(served) else -1]
        return self._event(plan.stop_sequences.index(stop_sequence))

    @property
    def destination(self) -> str:
        return self.plan.stations[self.end.position]

    def alighting(self, stop_sequence: int) -> Event | None:
        """Where passengers leave it at a stop. That counts as cancelled if all the earlier stops are."""
        position = alighting(self.plan, stop_sequence)
        return None if position == NONE else self._cancelled_with(position, slice(position))

    def boarding(self, stop_sequence: int) -> Event | None:
        """Where passengers board it at a stop. That counts as cancelled if all the later stops are."""
        position = boarding(self.plan, stop_sequence)
        return None if position == NONE else self._cancelled_with(position, slice(position + 1, None))

    def destination_from(self, event: Event) -> str:
        """A cancelled event is shown with where it would have led."""
        return self.plan.stations[-1] if event.cancelled else self.destination

    def origin_of(self, event: Event) -> str:
        return self.plan.stations[0] if event.cancelled else self.origin

    def calls_after(self, event: Event) -> list[str]:
        """The stations that a passenger can go on to or, from a cancelled event, could have gone on to."""
        plan, cancelled = self.plan, self.records["cancelled"].tolist()
        later = (at for at in range(event.position + 1, len(plan)) if event.cancelled or not cancelled[at])
        stations = (
            plan.stations[at] for at in later if plan.serves_passengers(at) and not plan.detail(at, "pick_up_only")
        )
        return [station for station in stations if station != plan.stations[event.position]]

    def remoteness(self, now: int) -> tuple[bool, int]:
        """Sorts the runs of one number: those still to finish first, and then the nearest to now."""
        return not self.is_active, abs(self.plan.scheduled[0] - now)

    def spot(self, position: int) -> Spot:
        return Spot(*self.plan.key, self.plan.stations[position], self.actual[position])

    def _event(self, position: int) -> Event:
        return Event(position, *self.records.item(position)[:_SHOWN_FIELDS])

    def _cancelled_with(self, position: int, others: slice) -> Event:
        event = self._event(position)
        is_cut_off = position > self.passed and all(self.records["cancelled"][others].tolist())
        return event._replace(cancelled=True, time=0, display=0, late_probability=np.nan) if is_cut_off else event


class Restrictions(NamedTuple):
    """Those in force, each with its end."""

    holds: dict[tuple[RunKey, int], int]  # by run and position
    blockages: dict[tuple[str, str], int]  # by the two ends of a stretch, or a station twice


@dataclass(frozen=True, eq=False)
class NetworkState:
    """`events` holds the EVENT records of all the trains, one train after another."""

    network: str
    clock: int
    zone: str
    model_version: str
    trains: list[Train]
    events: Records
    advice: list[Recommendation]
    stats: EngineStats
    disruptions: list[Disruption]  # those that stand, and then the last day's that have ended
    past: Past
    restrictions: Restrictions

    @cached_property
    def incidents(self) -> list[Incident]:
        """The worst first."""
        accounts = ((train.plan, train.actual, train.blames) for train in self.trains)
        return incidents(self.past, accounts, self.disruptions)

    @cached_property
    def by_key(self) -> dict[RunKey, Train]:
        return {train.plan.key: train for train in self.trains}

    @cached_property
    def by_station(self) -> dict[str, list[Train]]:
        found: dict[str, list[Train]] = {}
        for train in self.trains:
            for station in set(train.plan.stations):
                found.setdefault(station, []).append(train)
        return found

    def find(self, train_id: str, service_date: date | None) -> Train | None:
        """With no date, the run of that number that is nearest to now."""
        if service_date:
            return self.by_key.get((service_date, train_id))
        runs = (train for train in self.trains if train.plan.train_id == train_id)
        return min(runs, key=lambda run: run.remoteness(self.clock), default=None)

    def local(self, time: int) -> datetime:
        return local(time, self.zone)


class ForecastBreakdown(NamedTuple):
    """What went into the forecast of one event. The delays are in seconds."""

    station: str
    carried_s: int
    projected_s: float
    correction_s: float
    predicted_s: int
    features: Records
    trees: str | None
    tree_weight: float
    operator_s: float
