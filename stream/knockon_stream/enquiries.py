"""A passenger's questions, put to an engine by the names of trains and stops. For the web API and the Python API."""

from datetime import date
from typing import NamedTuple

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import EventKind
from knockon_stream.engine import Engine, Timetable, view
from knockon_stream.engine.outputs import CHANCE_DECIMALS
from knockon_stream.engine.times import MINUTE, local

USUAL_WINDOW_MINUTES, LONGEST_WINDOW_MINUTES = 30, 180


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


class NextTrain(TrainAtStop):
    probability: float


class Connection(BaseModel):
    station: str
    transfer_seconds: int
    probability: float = Field(description="That the departure is at least `transfer_seconds` after the arrival.")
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


def connection(engine: Engine, first: Stop, second: Stop, transfer_s: int | None = None) -> Connection:
    """With no stop named, at the next that the timetable allows. An undated second train is its nearest run."""
    _check_range("transfer_seconds", transfer_s, limits.MAX_TRANSFER_S)
    arrivals = _arrivals(engine, first)
    departures = [
        departure
        for plan in _plans(engine, second)
        for departure in view.departures_of(engine, plan)
        if _is_named(plan, departure.position, second)
    ]
    pairs = [
        (arrival, min(there, key=lambda each: abs(each.scheduled - arrival.scheduled)))
        for arrival in arrivals
        if (there := [each for each in departures if each.station == arrival.station and each.plan is not arrival.plan])
    ]
    if pairs:
        arrival, departure = min(pairs, key=lambda pair: (pair[0].passed, pair[1].scheduled < pair[0].scheduled))
        return described(engine, view.change(engine, arrival, departure, transfer_s))
    where = arrivals[0].station if len(arrivals) == 1 else "any of its stops"
    raise Unanswerable(f"Train {first.train_id} has no connection with train {second.train_id} at {where}.")


def onward(engine: Engine, stop: Stop, transfer_s: int | None, within_minutes: int) -> list[view.Change]:
    """From one stop or, with none named, from every stop that is still ahead."""
    _check_range("transfer_seconds", transfer_s, limits.MAX_TRANSFER_S)
    _check_range("within_minutes", within_minutes, LONGEST_WINDOW_MINUTES)
    arrivals = [each for each in _arrivals(engine, stop) if each.plan.serves_passengers(each.position)]
    ahead = [arrival for arrival in arrivals if not arrival.passed]
    if stop.station is not None or stop.stop_sequence is not None:
        ahead = ahead[:1] or arrivals[-1:]
    within_s = within_minutes * MINUTE
    return [change for arrival in ahead for change in view.onward_changes(engine, arrival, within_s, transfer_s)]


def described(engine: Engine, change: view.Change) -> Connection:
    later = view.next_change(engine, change)
    return Connection(
        station=change.arrival.station,
        transfer_seconds=change.transfer_s,
        probability=round(change.probability, CHANCE_DECIMALS),
        arrival=_train_at_stop(change.arrival),
        departure=_train_at_stop(change.departure),
        next_train=later
        and NextTrain(**dict(_train_at_stop(later.departure)), probability=round(later.probability, CHANCE_DECIMALS)),
    )


def percentiles(engine: Engine, stop: Stop, event: EventKind | None = None) -> Percentiles:
    """Of the first event that fits and is still forecast."""
    plan = _plans(engine, stop)[0]
    named = [at for at in range(len(plan)) if _is_named(plan, at, stop) and event in (None, plan.event(at))]
    if not named:
        raise Unanswerable(f"Train {stop.train_id} has no {event or 'event'} at {_place(stop)}.")
    for position in named:
        if times := view.percentiles(engine, plan.key, position):
            return Percentiles.model_validate(
                plan.describe(position)
                | {"service_date": plan.service_date, "train_id": plan.train_id}
                | {"percentiles": {share: local(time, plan.zone) for share, time in times.items()}}
            )
    raise Unanswerable(
        f"Train {stop.train_id} has no forecast for {_place(stop)}: it is past there, cancelled, or not yet due."
    )


def _plans(engine: Engine, stop: Stop) -> list[Timetable]:
    if plans := view.plans_of(engine, stop.train_id, stop.service_date):
        return plans
    raise Unanswerable(
        f"There is no train {stop.train_id} just now. A run is kept from its plan until two hours after it ends."
    )


def _arrivals(engine: Engine, stop: Stop) -> list[view.Visit]:
    plan = _plans(engine, stop)[0]
    if arrivals := [arrival for arrival in view.arrivals_of(engine, plan) if _is_named(plan, arrival.position, stop)]:
        return arrivals
    raise Unanswerable(f"Train {stop.train_id} does not arrive at {_place(stop)}.")


def _is_named(plan: Timetable, position: int, stop: Stop) -> bool:
    fits_station = stop.station in (None, plan.stations[position])
    return fits_station and stop.stop_sequence in (None, plan.stop_sequences[position])


def _place(stop: Stop) -> str:
    number = None if stop.stop_sequence is None else f"stop {stop.stop_sequence}"
    return ", ".join(filter(None, (stop.station, number))) or "any stop"


def _check_range(name: str, value: int | None, most: int) -> None:
    if value is not None and not (isinstance(value, int) and 0 <= value <= most):
        raise KnockonError(f"{name} must be a whole number from 0 to {most}, not {value!r}")


def _train_at_stop(visit: view.Visit) -> TrainAtStop:
    plan = visit.plan
    return TrainAtStop(
        service_date=plan.service_date,
        train_id=plan.train_id,
        stop_sequence=plan.stop_sequences[visit.position],
        destination=plan.stations[-1],
        platform=plan.detail(visit.position, "platform"),
        scheduled=local(visit.scheduled, plan.zone),
        expected=local(visit.expected, plan.zone) if visit.expected else None,
        cancelled=visit.cancelled,
    )
