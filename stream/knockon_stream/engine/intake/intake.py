"""Sorts the messages: each goes ahead, waits, is found to be a repeat, or is rejected with a reason.

A reason names no station or train, so that rejections can be counted by it. The rejected message says which they were.
"""

from datetime import date
from typing import Any, Protocol

from knockon_schemas import limits
from knockon_schemas.messages import Cancellation, Clock, Demand, Event, Plan, dump_message
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine.graph import Graph, Run, RunKey, Timetable
from knockon_stream.engine.intake.clock import ClockGate, is_close
from knockon_stream.engine.intake.held import Incoming, WaitingRoom
from knockon_stream.engine.intake.matching import EARLIEST_S, LATEST_S, agree, contradiction, find_position, refit
from knockon_stream.engine.outputs import Outputs
from knockon_stream.engine.records import NEVER
from knockon_stream.engine.times import DAY, MINUTE, seconds

DOUBTED_FOR_S = 30 * MINUTE
REMEMBER_RETIRED_S = DAY

_UNCONFIRMED = "its time is far ahead of the other messages, and nothing confirmed it"


class Steps(Protocol):
    """What the engine does with the messages that go ahead."""

    clock: int | None

    def advance(self, to: int, inclusive: bool) -> None: ...
    def on_plan(self, timetable: Timetable) -> None: ...
    def on_report(self, run: Run, position: int, time: int) -> None: ...
    def on_cancellation(self, run: Run, cancellation: Cancellation) -> None: ...
    def on_demand(self, demand: Demand) -> None: ...


class Intake:
    """It writes to `outputs`, which the engine replaces for each message."""

    def __init__(self, network: str, graph: Graph, steps: Steps, plan_wait_s: int) -> None:
        self._network = network
        self._graph = graph
        self._steps = steps
        self._plan_wait_s = plan_wait_s
        self._gate = ClockGate()
        self._planless = WaitingRoom()
        self._doubted = WaitingRoom()
        self._retired: dict[RunKey, int] = {}  # oldest first
        self.outputs = Outputs()

    @property
    def waiting(self) -> int:
        return len(self._gate) + self._planless.size + self._doubted.size

    def take(self, incoming: Incoming) -> None:
        now = self._steps.clock
        if isinstance(incoming.message, Plan):
            self._take_plan(incoming, Timetable.of(incoming.message))
            return
        if is_close(incoming.stamp, now) and not self._gate:
            self._go_ahead(incoming)
            return
        ready, refuted = self._gate.admit(incoming, now, self._expected(incoming))
        self._reject(refuted, "implausible_time", _UNCONFIRMED)
        for admitted in ready:
            self._go_ahead(admitted)
        if ready:  # a jump may have skipped the ticks at which waits would have ended
            self.expire(ready[-1].stamp)

    def expire(self, now: int) -> None:
        self._reject(self._planless.expire(now), "no_plan", "no plan came for its train and service date")
        self._reject(self._doubted.expire(now), "implausible_time", "its time does not fit its train's other reports")
        while self._retired and self._retired[oldest := next(iter(self._retired))] < now - REMEMBER_RETIRED_S:
            del self._retired[oldest]

    def retired(self, run: Run, now: int) -> None:
        self._retired[run.timetable.key] = now

    def finish(self) -> None:
        self._reject(self._gate.recall(None), "implausible_time", _UNCONFIRMED)
        self.expire(NEVER)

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

    def _go_ahead(self, incoming: Incoming) -> None:
        self._steps.advance(incoming.stamp, isinstance(incoming.message, Clock))
        self._dispatch(incoming)

    def _expected(self, incoming: Incoming) -> int | None:
        message = incoming.message
        if not isinstance(message, Event | Cancellation):
            return None
        if (run := self._graph.runs.get((message.service_date, message.train_id))) is None:
            fits = isinstance(message, Event) and self._stand_in(message) and message.scheduled
            return seconds(fits) if fits else None
        if isinstance(message, Cancellation):
            return min(run.timetable.scheduled, key=lambda time: abs(time - incoming.stamp))
        position = find_position(run, message)
        return None if position is None else run.timetable.scheduled[position] + run.carried_delay

    def _take_plan(self, incoming: Incoming, timetable: Timetable) -> None:
        known = self._graph.runs.get(timetable.key)
        if known and known.timetable == timetable:
            self.outputs.repeated.append(incoming.message)
        elif self._is_over(timetable):
            self._reject([incoming], "too_late", "the run is long over")
        elif not known and len(self._graph.runs) >= limits.MAX_ACTIVE_RUNS:
            self._reject([incoming], "limit", f"there are already {limits.MAX_ACTIVE_RUNS} active runs")
        else:
            self.outputs.accepted.append(incoming.message)
            self._plan(timetable)
            for suspect in self._gate.recall(timetable.key):
                self.take(suspect)

    def _is_over(self, timetable: Timetable) -> bool:
        long_ago = (self._steps.clock or 0) - REMEMBER_RETIRED_S
        return timetable.key in self._retired or max(timetable.scheduled) < long_ago

    def _stand_in(self, event: Event) -> Timetable | None:
        """The plan that the train last ran, if it fits the event."""
        last_plan = event.scheduled and self._graph.memory.last_plan(event.train_id)
        timetable = refit(last_plan, event) if last_plan else None
        has_room = len(self._graph.runs) < limits.MAX_ACTIVE_RUNS
        return timetable if timetable and has_room and not self._is_over(timetable) else None

    def _plan(self, timetable: Timetable) -> None:
        self._steps.on_plan(timetable)
        for waiting in self._planless.take(timetable.key):
            self._dispatch(waiting)

    def _dispatch(self, incoming: Incoming) -> None:
        message = incoming.message
        if not isinstance(message, Event | Cancellation):
            self.outputs.accepted.append(message)
            if isinstance(message, Demand):
                self._steps.on_demand(message)
        elif (run := self._graph.runs.get((message.service_date, message.train_id))) is None:
            self._without_plan(incoming, message)
        elif isinstance(message, Cancellation):
            self._take_cancellation(incoming, message, run)
        elif (position := find_position(run, message)) is None:
            self._reject([incoming], "unknown_stop", f"the train's plan has no {message.event} at that stop")
        else:
            self._take_report(incoming, message, run, position)

    def _without_plan(self, incoming: Incoming, message: Event | Cancellation) -> None:
        if incoming.run_key in self._retired:
            self._reject([incoming], "too_late", "the run is long over")
        elif isinstance(message, Event) and (timetable := self._stand_in(message)):
            self.outputs.accepted.append(timetable.as_plan(self._network))
            self._plan(timetable)
            self._dispatch(incoming)
        elif self._planless.size >= limits.MAX_WAITING_MESSAGES:
            self._reject([incoming], "limit", f"{limits.MAX_WAITING_MESSAGES} messages already wait for their plans")
        else:
            self._planless.add(incoming, (self._steps.clock or 0) + self._plan_wait_s)

    def _take_cancellation(self, incoming: Incoming, cancellation: Cancellation, run: Run) -> None:
        """For each stop the latest news stands, in whatever order it comes."""
        named, news = run.timetable.at_stops(cancellation.stop_sequences), (incoming.stamp, cancellation.cancelled)
        current = [at for at in named if run.cancellations.get(at, news)[0] <= incoming.stamp]
        if not named:
            self._reject([incoming], "unknown_stop", "the train's plan has none of those stops")
        elif all(run.cancellations.get(at) == news for at in current):
            self.outputs.repeated.append(cancellation)
        else:
            self.outputs.accepted.append(cancellation)
            run.cancellations |= dict.fromkeys(current, news)
            if current != named:
                stops = [run.timetable.stop_sequences[at] for at in current]
                cancellation = cancellation.model_copy(update={"stop_sequences": stops})
            self._steps.on_cancellation(run, cancellation)

    def _take_report(self, incoming: Incoming, event: Event, run: Run, position: int) -> None:
        time = seconds(event.time)
        if position <= run.reached and run.has_heard(position, time, incoming.stamp):
            self.outputs.repeated.append(event)
            return
        if not EARLIEST_S <= time - run.timetable.scheduled[position] <= LATEST_S:
            self._reject([incoming], "implausible_time", "its time is too far from the timetable to be of this run")
            return
        if self._doubted.size:
            self._settle_doubt(run, position, time)
        if (reason := contradiction(run, position, time)) is None:
            self.outputs.accepted.append(event)
            if event.reported_at:
                run.reported_at[position] = incoming.stamp
            self._steps.on_report(run, position, time)
        elif position > run.reached:
            self._doubted.add(incoming, (self._steps.clock or 0) + DOUBTED_FOR_S)
        else:
            self._reject([incoming], "implausible_time", reason)

    def _settle_doubt(self, run: Run, position: int, time: int) -> None:
        """A doubted report stands if its train's next one agrees with it."""
        scheduled = run.timetable.scheduled
        for doubted in self._doubted.take(run.timetable.key):
            event = doubted.message
            assert isinstance(event, Event)
            at, its_time = find_position(run, event), seconds(event.time)
            if at is not None and at < position and agree(its_time - scheduled[at], time - scheduled[position]):
                self.outputs.accepted.append(event)
                self._steps.on_report(run, at, its_time)
            else:
                self._reject([doubted], "implausible_time", "the train's next report does not agree with its time")

    def _reject(self, messages: list[Incoming], code: RejectionCode, reason: str) -> None:
        self.outputs.rejected.extend(
            Rejection(network=self._network, input=dump_message(message), place=place, code=code, reason=reason)
            for message, place, _ in messages
        )
