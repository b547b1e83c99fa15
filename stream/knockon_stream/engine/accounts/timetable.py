"""A plan as a list of arrivals and departures."""

import json
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

from knockon_schemas.messages import EventKind, Plan, Stop
from knockon_stream.engine.records import ARRIVAL, DEPARTURE, NONE, ORIGIN, PASS, TERMINUS
from knockon_stream.engine.times import iso, local, seconds

RunKey = tuple[date, str]

_RUN_LABELS = (
    *("service_date", "train_id", "line", "train_class", "block_id", "formed_by"),
    *("trip_id", "added", "route_id", "relationship", "passengers", "timetabled", "shape", "exact_times"),
)
_STOP_DETAILS = {
    *("assigned_stop_id", "platform", "arrival_platform"),
    *("technical", "set_down_only", "pick_up_only", "transfer_seconds", "transfers"),
}
_details_of = attrgetter(*_STOP_DETAILS)


@dataclass(frozen=True)
class Timetable:
    """One run's planned events in running order. The lists are indexed by position, and are never changed."""

    service_date: date
    train_id: str
    zone: str
    line: str | None
    train_class: str | None
    block_id: str | None
    trip_id: str | None
    stop_sequences: list[int]
    stations: list[str]
    stop_ids: list[str | None]
    kinds: list[int]
    scheduled: list[int]
    added: bool = False
    route_id: str | None = None
    relationship: str | None = None
    passengers: bool = True
    stop_details: dict[str, dict[str, Any]] = field(default_factory=dict)  # by stop sequence, where it has any
    timetabled: bool = False
    coordinates: dict[str, list[float]] = field(default_factory=dict)  # latitude and longitude, by stop sequence
    shape: str | None = None
    exact_times: bool | None = None
    formed_by: str | None = None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        events = [
            (stop, PASS if stop.passes and kind == DEPARTURE else kind, time)
            for stop in sorted(plan.stops, key=lambda stop: stop.stop_sequence)
            for kind, time in ((ARRIVAL, stop.arrival), (DEPARTURE, stop.departure))
            if time is not None
        ]
        kinds = [kind for _, kind, _ in events]
        if kinds[0] == DEPARTURE:
            kinds[0] = ORIGIN
        if kinds[-1] == ARRIVAL:
            kinds[-1] = TERMINUS
        return cls(
            plan.service_date,
            plan.train_id,
            plan.timezone or events[0][2].strftime("%z"),
            plan.line,
            plan.train_class,
            plan.block_id,
            plan.trip_id,
            [stop.stop_sequence for stop, _, _ in events],
            [stop.station for stop, _, _ in events],
            [stop.stop_id for stop, _, _ in events],
            kinds,
            [seconds(time) for _, _, time in events],
            plan.added,
            plan.route_id,
            plan.relationship,
            plan.passengers,
            {
                str(stop.stop_sequence): stop.model_dump(include=_STOP_DETAILS, exclude_defaults=True)
                for stop in plan.stops
                if any(_details_of(stop)) or stop.transfer_seconds is not None
            },
            plan.timetabled,
            {
                str(stop.stop_sequence): [stop.latitude, stop.longitude]
                for stop in plan.stops
                if stop.latitude is not None and stop.longitude is not None and (stop.latitude or stop.longitude)
            },
            plan.shape,
            plan.exact_times,
            plan.formed_by,
        )

    @classmethod
    def from_text(cls, text: str) -> Self:
        service_date, *rest = json.loads(text)
        return cls(date.fromisoformat(service_date), *rest)

    @cached_property
    def text(self) -> str:
        return json.dumps([getattr(self, each.name) for each in fields(self)], default=str, separators=(",", ":"))

    @property
    def key(self) -> RunKey:
        return self.service_date, self.train_id

    def __len__(self) -> int:
        return len(self.kinds)

    @cached_property
    def events(self) -> list[EventKind]:
        return ["arrival" if kind <= TERMINUS else "departure" for kind in self.kinds]

    def event(self, position: int) -> EventKind:
        return self.events[position]

    def passes(self, position: int) -> bool:
        return self.kinds[position] == PASS

    def detail(self, position: int, name: str) -> Any:
        """One of `_STOP_DETAILS` for an event's stop, or None if the plan gave none."""
        return self.stop_details.get(str(self.stop_sequences[position]), {}).get(name) if self.stop_details else None

    def platform(self, position: int) -> str | None:
        own = self.events[position] == "arrival" and self.detail(position, "arrival_platform")
        return own or self.detail(position, "platform")

    @property
    def platforms(self) -> list[str | None]:
        return [self.platform(at) for at in range(len(self))] if self.stop_details else [None] * len(self)

    def location(self, position: int) -> list[float] | None:
        """The latitude and longitude of an event's stop, if the plan gave them."""
        return self.coordinates.get(str(self.stop_sequences[position]))

    def serves_passengers(self, position: int) -> bool:
        return self.passengers and self.kinds[position] != PASS and not self.detail(position, "technical")

    def describe(self, position: int) -> dict[str, object]:
        return {
            "stop_sequence": self.stop_sequences[position],
            "station": self.stations[position],
            "event": self.event(position),
            "scheduled": iso(self.scheduled[position], self.zone),
        }

    def positions(self, stop: int | str, event: EventKind) -> list[int]:
        """Where a stop sequence or a station comes in the run: a loop visits a station more than once."""
        return self._positions.get((stop, event), [])

    def same_event(self, old: "Timetable", position: int) -> int:
        """Where an earlier plan's event is in this one, or NONE. It goes by station and, on a loop, by time."""
        visits = self.positions(old.stations[position], old.event(position))
        return min(visits, key=lambda visit: abs(self.scheduled[visit] - old.scheduled[position]), default=NONE)

    def at_stops(self, stop_sequences: list[int] | None, event: EventKind | None = None) -> list[int]:
        """The positions of the events at some stops or, with None, at all. With `event`, only those of that kind."""
        wanted = set(self.stop_sequences if stop_sequences is None else stop_sequences)
        found = [position for position, sequence in enumerate(self.stop_sequences) if sequence in wanted]
        return found if event is None else [position for position in found if self.events[position] == event]

    def moved(self, service_date: date, by_s: int) -> Self:
        return replace(self, service_date=service_date, scheduled=[time + by_s for time in self.scheduled])

    def as_plan(self, network: str) -> Plan:
        stops: dict[int, dict[str, object]] = {}
        for position, sequence in enumerate(self.stop_sequences):
            stop = stops.setdefault(sequence, {"stop_sequence": sequence, "station": self.stations[position]})
            stop[self.event(position)] = local(self.scheduled[position], self.zone)
            stop.update(passes=self.kinds[position] == PASS, stop_id=self.stop_ids[position])
            stop.update(self.stop_details.get(str(sequence), {}))
            stop.update(zip(("latitude", "longitude"), self.location(position) or (), strict=False))
        return Plan(
            network=network,
            timezone=None if self.zone[0] in "+-" else self.zone,
            stops=[Stop.model_validate(stop) for stop in stops.values()],
            **{label: getattr(self, label) for label in _RUN_LABELS},
        )

    @cached_property
    def _positions(self) -> dict[tuple[int | str, EventKind], list[int]]:
        found: dict[tuple[int | str, EventKind], list[int]] = {}
        stops = zip(self.stop_sequences, self.stations, self.events, strict=True)
        for position, (sequence, station, event) in enumerate(stops):
            found[sequence, event] = [position]
            found.setdefault((station, event), []).append(position)
        return found
