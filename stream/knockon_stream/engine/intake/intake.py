"""Sorts the messages: each goes ahead, waits, is found to be a repeat, or is rejected with a reason.

A reason names no station or train, so that rejections can be counted by it. The rejected message says which they were.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from knockon_schemas import limits
from knockon_schemas.messages import Cancellation, Clock, Connection, Demand, Estimate, Event, Plan, dump_message
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine.connections.calls import alighting, boarding
from knockon_stream.engine.connections.watchlist import WatchedConnection, Watchlist
from knockon_stream.engine.graph import Graph, Run, RunKey, Timetable
from knockon_stream.engine.graph.estimates import is_news
from knockon_stream.engine.intake.clock import ClockGate, is_close
from knockon_stream.engine.intake.held import Incoming, WaitingRoom
from knockon_stream.engine.intake.matching import EARLIEST_S, LATEST_S, agree, contradiction, find_position, refit
from knockon_stream.engine.intake.steps import (
    Accepted,
    Advance,
    CancellationNews,
    EstimateNews,
    NewWatch,
    Repeated,
    Report,
    Step,
)
from knockon_stream.engine.records import NEVER, NONE
from knockon_stream.engine.times import DAY, HOUR, MINUTE, seconds

DOUBTED_FOR_S = 30 * MINUTE
REMEMBER_RETIRED_S = DAY
ESTIMATED_AHEAD_S = 3 * HOUR  # an estimate said no longer than this before its run may move the clock

_UNCONFIRMED = "its time is far ahead of the other messages, and nothing confirmed it"
_LONG_OVER = "the run is long over"


class Intake:
    """It only reads the graph and the watchlist, as they stand after the steps that it has handed on so far."""

    def __init__(self, network: str, graph: Graph, watchlist: Watchlist, plan_wait_s: int) -> None:
        self._network = network
        self._graph = graph
        self._watchlist = watchlist
        self._plan_wait_s = plan_wait_s
        self._gate = ClockGate()
        self._planless = WaitingRoom()
        self._doubted = WaitingRoom()
        self._retired: dict[RunKey, int] = {}  # oldest first

    @property
    def waiting(self) -> int:
        return len(self._gate) + self._planless.size + self._doubted.size

    def take(self, incoming: Incoming) -> Iterator[Step]:
        if isinstance(incoming.message, Plan):
            return self._take_plan(incoming, Timetable.of(incoming.message))
        if isinstance(incoming.message, Connection):
            return self._take_connection(incoming, incoming.message)
        if is_close(incoming.stamp, self._graph.now) and not self._gate:
            return self._go_ahead(incoming)
        return self._through_the_gate(incoming)

    def expire(self, now: int) -> list[Rejection]:
        while self._retired and self._retired[oldest := next(iter(self._retired))] < now - REMEMBER_RETIRED_S:
            del self._retired[oldest]
        return [
            *self._rejected(self._planless.expire(now), "no_plan", "no plan came for its train and service date"),
            *self._rejected(
                self._doubted.expire(now), "implausible_time", "its time does not fit its train's other reports"
            ),
        ]

    def retired(self, run: Run, now: int) -> None:
        self._retired[run.timetable.key] = now

    def finish(self) -> list[Rejection]:
        return [*self._rejected(self._gate.recall(None), "implausible_time", _UNCONFIRMED), *self.expire(NEVER)]

    def state(self) -> dict[str, Any]:
        return {
            "gate": self._gate.state(),
            "planless": self._planless.state(),
            "doubted": self._doubted.state(),
            "retired": [[day.toordinal(), train_id, when] for (day, train_id), when in self._retired.items()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._gate.restore(state["gate"])
        self._planless.restore(state["planless"])
        self._doubted.restore(state["doubted"])
        self._retired = {(date.fromordinal(day), train_id): when for day, train_id, when in state["retired"]}

    def _through_the_gate(self, incoming: Incoming) -> Iterator[Step]:
        ready, refuted = self._gate.admit(incoming, self._graph.now, self._expected(incoming))
        yield from self._rejected(refuted, "implausible_time", _UNCONFIRMED)
        for admitted in ready:
            yield from self._go_ahead(admitted)
        if ready:  # a jump may have skipped the ticks at which waits would have ended
            yield from self.expire(ready[-1].stamp)

    def _go_ahead(self, incoming: Incoming) -> Iterator[Step]:
        is_clock = type(incoming.message) is Clock
        if is_clock or incoming.stamp != self._graph.now:
            yield Advance(incoming.stamp, is_clock)
        yield from self._dispatch(incoming)

    def _expected(self, incoming: Incoming) -> int | None:
        message = incoming.message
        if not isinstance(message, Event | Cancellation | Estimate):
            return None
        if (run := self._graph.runs.get((message.service_date, message.train_id))) is None:
            fits = isinstance(message, Event) and self._stand_in(message) and message.scheduled
            return seconds(fits) if fits else None
        if isinstance(message, Cancellation):
            return min(run.timetable.scheduled, key=lambda time: abs(time - incoming.stamp))
        if isinstance(message, Estimate):
            first, last = run.timetable.scheduled[0], run.timetable.scheduled[-1]
            return min(max(incoming.stamp, first - ESTIMATED_AHEAD_S), last + run.carried_delay)
        position = find_position(run, message)
        return None if position is None else run.timetable.scheduled[position] + run.carried_delay

    def _take_plan(self, incoming: Incoming, timetable: Timetable) -> Iterator[Step]:
        known = self._graph.runs.get(timetable.key)
        if known and known.timetable == timetable:
            yield Repeated(incoming.message)
        elif self._is_over(timetable):
            yield self._rejection(incoming, "too_late", _LONG_OVER)
        elif not known and len(self._graph.runs) >= limits.MAX_ACTIVE_RUNS:
            yield self._rejection(incoming, "limit", f"there are already {limits.MAX_ACTIVE_RUNS} active runs")
        else:
            yield Accepted(incoming.message)
            yield from self._plan(timetable)
            for suspect in self._gate.recall(timetable.key):
                yield from self.take(suspect)

    def _is_over(self, timetable: Timetable) -> bool:
        long_ago = (self._graph.now or 0) - REMEMBER_RETIRED_S
        return timetable.key in self._retired or max(timetable.scheduled) < long_ago

    def _stand_in(self, event: Event) -> Timetable | None:
        """The plan that the train last ran, if it fits the event."""
        last_plan = event.scheduled and self._graph.memory.last_plan(event.train_id)
        timetable = refit(last_plan, event) if last_plan else None
        has_room = len(self._graph.runs) < limits.MAX_ACTIVE_RUNS
        return timetable if timetable and has_room and not self._is_over(timetable) else None

    def _plan(self, timetable: Timetable) -> Iterator[Step]:
        yield timetable
        for waiting in self._planless.take(timetable.key):
            yield from self._dispatch(waiting)

    def _dispatch(self, incoming: Incoming) -> Iterator[Step]:
        message = incoming.message
        if type(message) is Connection:
            return self._take_connection(incoming, message)
        if (key := incoming.run_key) is None:
            return iter([Accepted(message), message] if isinstance(message, Demand) else [Accepted(message)])
        if (run := self._graph.runs.get(key)) is None:
            return self._without_plan(incoming)
        if type(message) is Event:
            return self._take_report(incoming, message, run)
        if type(message) is Estimate:
            return self._take_estimate(incoming, message, run)
        assert isinstance(message, Cancellation)
        return self._take_cancellation(incoming, message, run)

    def _without_plan(self, incoming: Incoming) -> Iterator[Step]:
        if incoming.run_key in self._retired:
            yield self._rejection(incoming, "too_late", _LONG_OVER)
        elif isinstance(incoming.message, Event) and (timetable := self._stand_in(incoming.message)):
            yield Accepted(timetable.as_plan(self._network))
            yield from self._plan(timetable)
            yield from self._dispatch(incoming)
        elif self._planless.size >= limits.MAX_WAITING_MESSAGES:
            reason = f"{limits.MAX_WAITING_MESSAGES} messages already wait for their plans"
            yield self._rejection(incoming, "limit", reason)
        else:
            self._planless.add(incoming, (self._graph.now or 0) + self._plan_wait_s)

    def _take_connection(self, incoming: Incoming, wanted: Connection) -> Iterator[Step]:
        origin, onward = (wanted.from_service_date, wanted.from_train_id), (wanted.to_service_date, wanted.to_train_id)
        first, second = self._graph.runs.get(origin), self._graph.runs.get(onward)
        if origin == onward:
            yield self._rejection(incoming, "malformed", "a connection must be between two runs")
        elif first is None or second is None:
            yield from self._without_plan(incoming._replace(run_key=onward if first else origin))
        elif (arrival := alighting(first.timetable, wanted.from_stop_sequence)) == NONE:
            yield self._rejection(incoming, "unknown_stop", "the first train's plan has no arrival at that stop")
        elif (departure := boarding(second.timetable, wanted.to_stop_sequence)) == NONE:
            yield self._rejection(incoming, "unknown_stop", "the second train's plan has no departure at that stop")
        elif (station := first.timetable.stations[arrival]) != second.timetable.stations[departure]:
            yield self._rejection(incoming, "unknown_stop", "the two stops are at different stations")
        else:
            key = (*origin, wanted.from_stop_sequence, *onward, wanted.to_stop_sequence)
            watch, known = (
                WatchedConnection(key, station, first.timetable.zone, wanted.transfer_seconds),
                self._watchlist.get(key),
            )
            if known == watch:
                yield Repeated(wanted)
            elif not known and len(self._watchlist) >= (most := limits.MAX_WATCHED_CONNECTIONS):
                yield self._rejection(incoming, "limit", f"{most} connections are already watched")
            else:
                yield Accepted(wanted)
                yield NewWatch(watch, first, arrival, second, departure)

    def _take_cancellation(self, incoming: Incoming, cancellation: Cancellation, run: Run) -> Iterator[Step]:
        """For each stop the latest news stands, in whatever order it comes."""
        named, news = run.timetable.at_stops(cancellation.stop_sequences), (incoming.stamp, cancellation.cancelled)
        current = [at for at in named if run.cancellations.get(at, news)[0] <= incoming.stamp]
        if not named:
            yield self._rejection(incoming, "unknown_stop", "the train's plan has none of those stops")
        elif all(run.cancellations.get(at) == news for at in current):
            yield Repeated(cancellation)
        else:
            yield Accepted(cancellation)
            yield CancellationNews(run, cancellation, current)

    def _take_estimate(self, incoming: Incoming, estimate: Estimate, run: Run) -> Iterator[Step]:
        """Those of its events that the plan has, and that are near enough their planned times, are taken."""
        plan = run.timetable
        named = {
            position: seconds(said.predicted) - plan.scheduled[position]
            for said in estimate.events
            for position in plan.positions(said.stop_sequence, said.event)
        }
        said = np.array([pair for pair in named.items() if EARLIEST_S <= pair[1] <= LATEST_S], np.int64)
        if not named:
            yield self._rejection(incoming, "unknown_stop", "the train's plan has none of those events")
        elif not len(said):
            yield self._rejection(incoming, "implausible_time", "its times are too far from the timetable")
        elif not is_news(self._graph.arrays.nodes, run.nodes, said, incoming.stamp):
            yield Repeated(estimate)
        else:
            yield Accepted(estimate)
            yield EstimateNews(run, said, incoming.stamp)

    def _take_report(self, incoming: Incoming, event: Event, run: Run) -> Iterator[Step]:
        position, time = find_position(run, event), seconds(event.time) if event.reported_at else incoming.stamp
        if position is None:
            yield self._rejection(incoming, "unknown_stop", f"the train's plan has no {event.event} at that stop")
        elif position <= run.reached and run.has_heard(position, time, incoming.stamp):
            yield Repeated(event)
        elif not EARLIEST_S <= time - run.timetable.scheduled[position] <= LATEST_S:
            reason = "its time is too far from the timetable to be of this run"
            yield self._rejection(incoming, "implausible_time", reason)
        else:
            if self._doubted.size:
                yield from self._settle_doubt(run, position, time)
            if (doubt := contradiction(run, position, time)) is None:
                yield Accepted(event)
                yield Report(run, position, time, incoming.stamp if event.reported_at else None)
            elif position > run.reached:
                self._doubted.add(incoming, (self._graph.now or 0) + DOUBTED_FOR_S)
            else:
                yield self._rejection(incoming, "implausible_time", doubt)

    def _settle_doubt(self, run: Run, position: int, time: int) -> Iterator[Step]:
        """A doubted report stands if its train's next one agrees with it."""
        scheduled = run.timetable.scheduled
        for doubted in self._doubted.take(run.timetable.key):
            event = doubted.message
            assert isinstance(event, Event)
            at, its_time = find_position(run, event), seconds(event.time)
            if at is not None and at < position and agree(its_time - scheduled[at], time - scheduled[position]):
                yield Accepted(event)
                yield Report(run, at, its_time)
            else:
                reason = "the train's next report does not agree with its time"
                yield self._rejection(doubted, "implausible_time", reason)

    def _rejected(self, messages: list[Incoming], code: RejectionCode, reason: str) -> list[Rejection]:
        return [self._rejection(incoming, code, reason) for incoming in messages]

    def _rejection(self, incoming: Incoming, code: RejectionCode, reason: str) -> Rejection:
        text = dump_message(incoming.message)
        return Rejection(network=self._network, input=text, place=incoming.place, code=code, reason=reason)
