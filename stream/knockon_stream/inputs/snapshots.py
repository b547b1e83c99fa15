"""Feeds repeat the whole state of each run. This turns successive states into messages of what is new."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import compress
from operator import ne

from knockon_schemas.messages import (
    Cancellation,
    Clock,
    Estimate,
    EstimatedEvent,
    Event,
    EventKind,
    Plan,
    WithdrawnEvent,
)
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.parts import Placed, Skipped

EventKey = tuple[int, EventKind]

_REMEMBERED = timedelta(hours=12)
_SWEPT_EVERY = timedelta(minutes=30)


@dataclass(frozen=True)
class RunState:
    """All that a feed says of one run. `actual`, `cancelled` and `estimated` go by `stop_sequence`.

    `cancelled_alone` are the cancelled events of stops whose other event still happens.
    """

    place: str
    plan: Plan
    actual: dict[EventKey, datetime]
    cancelled: frozenset[int]
    estimated: dict[EventKey, datetime] = field(default_factory=dict)
    deleted: bool = False
    cancelled_alone: frozenset[EventKey] = frozenset()

    def is_cancelled(self, event: EventKey) -> bool:
        return event[0] in self.cancelled or event in self.cancelled_alone


@dataclass
class Snapshot:
    """One answer of a feed, and the `time` at which it held, if that is known.

    `timetabled` are runs that the feed has not spoken of, and that are known from its timetable alone.
    """

    place: str
    time: datetime | None = None
    runs: list[RunState] = field(default_factory=list)
    unused: list[Rejection | Skipped] = field(default_factory=list)
    timetabled: list[RunState] = field(default_factory=list)
    positions: list[Placed] = field(default_factory=list)  # only those that are new


# A run as it was last told, the stations of its stops, and when the feed last spoke of it.
_Told = tuple[RunState, dict[int, str], datetime | None]


class Changes:
    """Remembers what has been told of each run, until the feed has long stopped mentioning it."""

    def __init__(self, network: str) -> None:
        self._network = network
        self._told: dict[tuple[date, str], _Told] = {}
        self.clock: datetime | None = None
        self._swept: datetime | None = None

    def messages(self, snapshot: Snapshot) -> list[Placed]:
        """What is new: plans, events in order of time, cancellations, estimates, positions, and then the clock.

        The clock ends every answer that has news, even if the feed's time has not moved.
        """
        plans, cancellations, estimates = [], [], []
        events: list[tuple[datetime, Placed]] = []
        now = said_at = snapshot.time
        for run in (*snapshot.runs, *snapshot.timetabled):
            key = run.plan.service_date, run.plan.train_id
            told, stations, _ = self._told.get(key, (None, {}, None))
            if replanned := told is None or not _is_same_plan(told.plan, run.plan):
                plans.append(Placed(run.place, run.plan))
                stations = {stop.stop_sequence: stop.station for stop in run.plan.stops}
            self._told[key] = run, stations, now
            if run is told:
                continue
            events += [(event.time, Placed(run.place, event)) for event in _events(run, told, stations, now)]
            if replanned or (told and _called_off(told) != _called_off(run)):
                said_at = said_at or _surely_reached(snapshot, self.clock)
                cancellations += [Placed(run.place, message) for message in _cancellations(run, told, said_at)]
            if now is not None and (estimate := _estimate(run, told, replanned, stations, now)):
                estimates.append(Placed(run.place, estimate))
        events.sort(key=lambda entry: entry[0])
        news = [*plans, *(placed for _, placed in events), *cancellations, *estimates, *snapshot.positions]
        has_moved = now is not None and now != self.clock
        if now is not None and has_moved:
            self.clock = now
            self._forget(now)
        if self.clock is not None and (news or has_moved):
            news.append(Placed(snapshot.place, Clock(network=self._network, time=self.clock, ends_poll=True)))
        return news

    def _forget(self, now: datetime) -> None:
        if self._swept is None or abs(now - self._swept) >= _SWEPT_EVERY:
            self._swept = now
            self._told = {
                key: (run, stations, at or now)
                for key, (run, stations, at) in self._told.items()
                if now - (at or now) < _REMEMBERED
            }


def _surely_reached(snapshot: Snapshot, clock: datetime | None) -> datetime:
    """A time for an answer that has none. One that is still to come would move the engine's clock too far."""
    runs = (*snapshot.runs, *snapshot.timetabled)
    past = [time for run in runs for time in run.actual.values()]
    return clock or max(past, default=None) or min(min(run.plan.times()) for run in runs)


def _is_same_plan(told: Plan, plan: Plan) -> bool:
    """That the feed now speaks of a timetabled run is no reason to send its plan again."""
    if told.timetabled != plan.timetabled:
        told = told.model_copy(update={"timetabled": plan.timetabled})
    return told is plan or told == plan


def _called_off(run: RunState) -> tuple[object, ...]:
    return run.cancelled, run.cancelled_alone, run.deleted


def _about(plan: Plan) -> dict:
    return {"network": plan.network, "service_date": plan.service_date, "train_id": plan.train_id}


def _changed(times: dict[EventKey, datetime], told: dict[EventKey, datetime]) -> list[tuple[EventKey, datetime]]:
    if times is told:
        return []
    return sorted(compress(times.items(), map(ne, times.values(), map(told.get, times))))


def _events(run: RunState, told: RunState | None, stations: dict[int, str], now: datetime | None) -> Iterator[Event]:
    if not (new := _changed(run.actual, told.actual if told else {})):
        return
    about = _about(run.plan)
    for (number, event), time in new:
        if number in stations:
            known = now if now is not None and now > time else None
            yield Event(
                **about,
                stop_sequence=number,
                station=stations[number],
                event=event,
                time=time,
                reported_at=known,
            )


def _estimate(
    run: RunState, told: RunState | None, replanned: bool, stations: dict[int, str], now: datetime
) -> Estimate | None:
    events = [
        _estimated_event(key, time, time.tzinfo)
        for key, time in _changed(run.estimated, told.estimated if told and not replanned else {})
        if key[0] in stations and not run.is_cancelled(key) and key not in run.actual
    ]
    if told and not replanned and told.cancelled_alone | told.cancelled:  # those of reinstated events were never sent
        sent = {(each.stop_sequence, each.event) for each in events}
        back = (key for key in run.estimated if told.is_cancelled(key) and not run.is_cancelled(key))
        times = ((key, run.estimated[key]) for key in back if key not in sent and key[0] in stations)
        events += [_estimated_event(key, time, time.tzinfo) for key, time in times]
    withdrawn = _withdrawn(run, told, replanned, now) if told else None
    return Estimate(**_about(run.plan), time=now, events=events, withdrawn=withdrawn) if events or withdrawn else None


def _withdrawn(run: RunState, told: RunState, replanned: bool, now: datetime) -> list[WithdrawnEvent] | None:
    """Feeds drop the times that are past as a matter of course. To drop one that is still to come takes it back."""
    if not replanned:
        gone = {key for key in told.estimated.keys() - run.estimated.keys() if told.estimated[key] > now}
    else:  # the stops may have other numbers now
        old = {stop.stop_sequence: stop.station for stop in told.plan.stops}
        were = {(old.get(number), event) for (number, event), time in told.estimated.items() if time > now}
        gone = {(stop.stop_sequence, event) for stop in run.plan.stops for at, event in were if at == stop.station}
        gone -= run.estimated.keys()
    if not gone:
        return None
    reached = max(run.actual, default=(-1, "arrival"))
    ahead = (key for key in sorted(gone) if key > reached and not run.is_cancelled(key))
    return [WithdrawnEvent(stop_sequence=number, event=event) for number, event in ahead] or None


@lru_cache(2**15)
def _estimated_event(key: EventKey, time: datetime, offset: tzinfo | None) -> EstimatedEvent:
    """Times are often to the minute, so they come again. Equal times may be written with another `offset`."""
    return EstimatedEvent(stop_sequence=key[0], event=key[1], predicted=time)


def _cancellations(run: RunState, told: RunState | None, now: datetime) -> Iterator[Cancellation]:
    def message(state: RunState, stops: frozenset[int], cancelled: bool) -> Cancellation:
        numbers = None if len(stops) == len(state.plan.stops) else sorted(stops)
        return Cancellation(
            **_about(run.plan),
            cancelled=cancelled,
            deleted=cancelled and run.deleted,
            stop_sequences=numbers,
            time=now,
        )

    def of_events(events: frozenset[EventKey], cancelled: bool) -> Iterator[Cancellation]:
        for kind in sorted({event for _, event in events}):
            numbers = sorted(number for number, event in events if event == kind)
            yield Cancellation(**_about(run.plan), cancelled=cancelled, stop_sequences=numbers, event=kind, time=now)

    if told is not None and (were := told.cancelled | {number for number, _ in told.cancelled_alone}):
        if not _stations(told.plan, were) <= _stations(run.plan, were):
            # The old numbers now mean other stops, so start afresh.
            yield message(run, frozenset(stop.stop_sequence for stop in run.plan.stops), False)
        else:
            if told.cancelled - run.cancelled:
                yield message(told, told.cancelled, False)
            yield from of_events(frozenset(key for key in told.cancelled_alone if not run.is_cancelled(key)), False)
    if run.cancelled:
        yield message(run, run.cancelled, True)
    yield from of_events(run.cancelled_alone, True)


def _stations(plan: Plan, numbers: frozenset[int]) -> set[tuple[int, str]]:
    return {(stop.stop_sequence, stop.station) for stop in plan.stops if stop.stop_sequence in numbers}
