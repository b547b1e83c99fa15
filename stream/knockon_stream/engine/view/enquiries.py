"""A passenger's questions, put to an engine by the names of trains and stops. For the web API and the Python API."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import EventKind, TransferKind
from knockon_schemas.outputs import RunStatus
from knockon_stream.engine.accounts import Run, Timetable
from knockon_stream.engine.connections.calls import (
    FORBIDDEN,
    SEATED,
    TRANSFER_KINDS,
    Transfer,
    boarding,
    transfer_between,
)
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.outputs import CHANCE_DECIMALS
from knockon_stream.engine.times import HOUR, MINUTE, local
from knockon_stream.engine.view.connections import chance_of_change
from knockon_stream.engine.view.copying import copy_trains, percentiles
from knockon_stream.engine.view.state import Event, Train

USUAL_WINDOW_MINUTES, LONGEST_WINDOW_MINUTES = 30, 180
SERVES_FROM = 0.5  # the chance from which a later train is offered instead
NEXT_TRAIN_WITHIN_S = 4 * HOUR
NO_SUCH_TRAIN = "There is no train {} just now. A run is kept from its plan until two hours after it ends."


class Unanswerable(KnockonError):
    """The engine holds no such train, stop or forecast."""


class Stop(NamedTuple):
    """A train, and one of its stops by station, by number or by both. With no date it is the run nearest to now."""

    train_id: str
    service_date: date | None = None
    station: str | None = None
    stop_sequence: int | None = None


class TrainAtStop(BaseModel):
    service_date: date
    train_id: str
    stop_sequence: int
    destination: str
    platform: str | None
    scheduled: AwareDatetime
    expected: AwareDatetime | None = Field(description="As reported or forecast; null if it is neither.")
    cancelled: bool
    display: AwareDatetime | None = Field(None, description="The minute that the boards show, while it is forecast.")
    status: RunStatus | None = None
    timetabled: bool = Field(False, description="It is known from the timetable alone, and may not be running.")


class NextTrain(TrainAtStop):
    probability: float


class Connection(BaseModel):
    station: str
    transfer_seconds: int
    probability: float = Field(description="That the departure is at least `transfer_seconds` after the arrival.")
    kind: TransferKind = Field("change", description="`seated` if passengers stay on board.")
    arrival: TrainAtStop
    departure: TrainAtStop
    next_train: NextTrain | None = Field(description="What would serve if it is missed; null if none is planned yet.")


class Percentiles(BaseModel):
    service_date: date
    train_id: str
    stop_sequence: int
    station: str
    event: EventKind
    scheduled: AwareDatetime
    percentiles: dict[int, AwareDatetime] = Field(description="The 5th, the 10th and so on to the 95th.")


class Change(NamedTuple):
    """From an arrival of the first train to a departure of the second."""

    first: Train
    arrival: Event
    second: Train
    departure: Event
    given_s: int | None

    @property
    def transfer(self) -> Transfer:
        first, second = (self.first.plan, self.arrival.position), (self.second.plan, self.departure.position)
        return transfer_between(*first, *second, self.given_s)


class Enquiry:
    """The engine must stand still while this is in use. Only the runs that an answer needs are copied, each once."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._copies: dict[Run, Train] = {}

    def connection(self, origin: Stop, target: Stop, transfer_s: int | None = None) -> Connection:
        """With no stop named, at the next that allows the change. An undated second train is its nearest run."""
        _check_range("transfer_seconds", transfer_s, limits.MAX_TRANSFER_S)
        first, arrivals = self._arrivals(origin)
        departures = [
            (second, departure)
            for second in self._trains(target)
            for departure in map(second.boarding, dict.fromkeys(second.plan.stop_sequences))
            if departure and second is not first and _is_named(second.plan, departure.position, target)
        ]
        changes = []
        for arrival in arrivals:
            station = first.plan.stations[arrival.position]
            there = [(train, event) for train, event in departures if train.plan.stations[event.position] == station]
            if there:
                nearest = min(there, key=lambda each: abs(each[1].scheduled - arrival.scheduled))
                changes.append(Change(first, arrival, *nearest, transfer_s))
        if changes:
            return self.described(min(changes, key=_obstacles))
        where = first.plan.stations[arrivals[0].position] if len(arrivals) == 1 else "any of its stops"
        raise Unanswerable(f"Train {origin.train_id} has no connection with train {target.train_id} at {where}.")

    def onward(self, stop: Stop, transfer_s: int | None, within_minutes: int) -> list[Change]:
        """From one stop or, with none named, from every stop that is still ahead."""
        _check_range("transfer_seconds", transfer_s, limits.MAX_TRANSFER_S)
        _check_range("within_minutes", within_minutes, LONGEST_WINDOW_MINUTES)
        train, arrivals = self._arrivals(stop)
        arrivals = [each for each in arrivals if train.plan.serves_passengers(each.position) and not each.cancelled]
        ahead = [arrival for arrival in arrivals if arrival.position > train.passed]
        if stop.station is not None or stop.stop_sequence is not None:
            ahead = ahead[:1] or arrivals[-1:]
        elif not train.is_active:
            ahead = []
        return [change for each in ahead for change in self._onward(train, each, transfer_s, within_minutes * MINUTE)]

    def described(self, change: Change) -> Connection:
        return Connection(
            station=change.first.plan.stations[change.arrival.position],
            transfer_seconds=change.transfer.seconds,
            kind=TRANSFER_KINDS[change.transfer.kind],
            probability=self._chance(change),
            arrival=_train_at_stop(change.first, change.arrival),
            departure=_train_at_stop(change.second, change.departure),
            next_train=self._next_train(change),
        )

    def percentiles(self, stop: Stop, event: EventKind | None = None) -> Percentiles:
        """Of the first event that fits and is still forecast."""
        plan = self._trains(stop)[0].plan
        named = [at for at in range(len(plan)) if _is_named(plan, at, stop) and event in (None, plan.event(at))]
        if not named:
            raise Unanswerable(f"Train {stop.train_id} has no {event or 'event'} at {_place(stop)}.")
        for position in named:
            if times := percentiles(self._engine, plan.key, position):
                return Percentiles.model_validate(
                    plan.describe(position)
                    | {"service_date": plan.service_date, "train_id": plan.train_id}
                    | {"percentiles": {share: local(time, plan.zone) for share, time in times.items()}}
                )
        raise Unanswerable(
            f"Train {stop.train_id} has no forecast for {_place(stop)}: it is past there, cancelled, or not yet due."
        )

    def _onward(self, first: Train, arrival: Event, transfer_s: int | None, within_s: int) -> Iterator[Change]:
        """A train is left out if it goes back the way that the first came, or calls nowhere that the first does not."""
        if first.status == "lost":
            return
        served, behind = set(first.calls_after(arrival)), set(first.plan.stations[: arrival.position])
        span = arrival.scheduled, max(arrival.time, arrival.scheduled) + within_s
        planned = list(self._planned_departures(first, arrival, *span))
        for second, (_, stop_sequence) in zip(self._copied(run for run, _ in planned), planned, strict=True):
            if departure := _still_to_leave(second, stop_sequence):
                change, calls = Change(first, arrival, second, departure, transfer_s), second.calls_after(departure)
                needed_s, kind = change.transfer
                is_possible = kind != FORBIDDEN and departure.scheduled >= arrival.scheduled + needed_s
                if kind == SEATED or (is_possible and not served.issuperset(calls) and calls[0] not in behind):
                    yield change

    def _next_train(self, missed: Change) -> NextTrain | None:
        """The first later train that can probably be caught, to the same destination or else to the same next stop."""
        if missed.arrival.cancelled or not (wanted := missed.second.calls_after(missed.departure)):
            return None
        best, leaves, through = None, missed.departure.scheduled, {wanted[0], wanted[-1]}
        span = max(leaves + 1, missed.arrival.scheduled), leaves + NEXT_TRAIN_WITHIN_S
        for run, stop_sequence in self._planned_departures(missed.first, missed.arrival, *span, through):
            [train] = self._copied([run])
            if train is missed.second or not (departure := _still_to_leave(train, stop_sequence)):
                continue
            goes_all_the_way = wanted[-1] in (calls := train.calls_after(departure))
            if goes_all_the_way or (best is None and wanted[0] in calls):
                chance = self._chance(missed._replace(second=train, departure=departure))
                if chance >= SERVES_FROM:
                    best = NextTrain(**dict(_train_at_stop(train, departure)), probability=chance)
                    if goes_all_the_way:
                        break
        return best

    def _planned_departures(
        self, first: Train, arrival: Event, since: int, until: int, through: set[str] | None = None
    ) -> Iterator[tuple[Run, int]]:
        """The other runs that are still to leave an arrival's station, each with its stop sequence, in planned order.

        Leaving out those that are not planned to go on `through` one of some stations saves copying them.
        """
        graph, station = self._engine.graph, first.plan.stations[arrival.position]
        for run, position in map(graph.locate, graph.still_to_come(station, since, until)):
            plan, stop_sequence = run.timetable, run.timetable.stop_sequences[position]
            if plan is first.plan or (through and through.isdisjoint(plan.stations[position + 1 :])):
                continue
            if plan.serves_passengers(position) and boarding(plan, stop_sequence) == position:
                yield run, stop_sequence

    def _chance(self, change: Change) -> float:
        events = (change.first.plan.key, change.arrival.position), (change.second.plan.key, change.departure.position)
        return round(chance_of_change(self._engine, *events, change.transfer), CHANCE_DECIMALS)

    def _arrivals(self, stop: Stop) -> tuple[Train, list[Event]]:
        train = self._trains(stop)[0]
        arrivals = map(train.alighting, dict.fromkeys(train.plan.stop_sequences))
        if named := [arrival for arrival in arrivals if arrival and _is_named(train.plan, arrival.position, stop)]:
            return train, named
        raise Unanswerable(f"Train {stop.train_id} does not arrive at {_place(stop)}.")

    def _trains(self, stop: Stop) -> list[Train]:
        """The run of that day or, with no date, all of that number, the nearest to now first."""
        held, train_id = self._engine.graph.runs, stop.train_id
        keys = [(stop.service_date, train_id)] if stop.service_date else [key for key in held if key[1] == train_id]
        if trains := self._copied(held[key] for key in keys if key in held):
            return sorted(trains, key=lambda train: train.remoteness(self._engine.clock or 0))
        raise Unanswerable(NO_SUCH_TRAIN.format(train_id))

    def _copied(self, runs: Iterable[Run]) -> list[Train]:
        runs = list(runs)
        if new := [run for run in dict.fromkeys(runs) if run not in self._copies]:
            self._copies.update(zip(new, copy_trains(self._engine, new), strict=True))
        return [self._copies[run] for run in runs]


def _still_to_leave(train: Train, stop_sequence: int) -> Event | None:
    """A train that has been given up for lack of reports is not offered."""
    departure = train.boarding(stop_sequence)
    is_offered = departure and train.is_active and not departure.cancelled and departure.position > train.passed
    return departure if is_offered else None


def _obstacles(change: Change) -> tuple[bool, bool, bool]:
    """What speaks against one of several places to change, the weightiest first."""
    first, arrival, _, departure, _ = change
    is_cancelled = arrival.cancelled or departure.cancelled or change.transfer.kind == FORBIDDEN
    return arrival.position <= first.passed, departure.scheduled < arrival.scheduled, is_cancelled


def _is_named(plan: Timetable, position: int, stop: Stop) -> bool:
    fits_station = stop.station in (None, plan.stations[position])
    return fits_station and stop.stop_sequence in (None, plan.stop_sequences[position])


def _place(stop: Stop) -> str:
    number = None if stop.stop_sequence is None else f"stop {stop.stop_sequence}"
    return ", ".join(filter(None, (stop.station, number))) or "any stop"


def _check_range(name: str, value: int | None, most: int) -> None:
    if value is not None and not (isinstance(value, int) and 0 <= value <= most):
        raise KnockonError(f"{name} must be a whole number from 0 to {most}, not {value!r}")


def _train_at_stop(train: Train, event: Event) -> TrainAtStop:
    plan = train.plan
    return TrainAtStop(
        service_date=plan.service_date,
        train_id=plan.train_id,
        stop_sequence=plan.stop_sequences[event.position],
        destination=train.destination_from(event),
        platform=plan.platform(event.position),
        scheduled=local(event.scheduled, plan.zone),
        expected=local(event.time, plan.zone) if event.time else None,
        cancelled=event.cancelled,
        display=local(event.display, plan.zone) if event.display else None,
        status=train.status,
        timetabled=train.timetabled,
    )
