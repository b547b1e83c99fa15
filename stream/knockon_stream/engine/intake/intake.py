"""Sorts the messages: each goes ahead, waits, is found to be a repeat, or is rejected with a reason."""

from datetime import date
from typing import Any, Protocol

from knockon_schemas import limits
from knockon_schemas.messages import Cancellation, Clock, Demand, Event, Plan, dump_message
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine.graph import Graph, Run, RunKey, Timetable
from knockon_stream.engine.intake.clock import ClockGate, is_close
from knockon_stream.engine.intake.held import Incoming, WaitingRoom
from knockon_stream.engine.intake.matching import agree, contradiction, find_position, refit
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
            ready = [incoming]
        else:
            ready, refuted = self._gate.admit(incoming, now, self._expected(incoming))
            self._reject(refuted, "implausible_time", _UNCONFIRMED)
        for admitted in ready:
            self._steps.advance(admitted.stamp, isinstance(admitted.message, Clock))
            self._dispatch(admitted)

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

    def _expected(self, incoming: Incoming) -> int | None:
        message = incoming.message
        if not isinstance(message, Event | Cancellation):
            return None
        if (run := self._graph.runs.get((message.service_date, message.train_id))) is None:
            return seconds(message.scheduled) if isinstance(message, Event) and message.scheduled else None
        if isinstance(message, Cancellation):
            return min(run.timetable.scheduled, key=lambda time: abs(time - incoming.stamp))
        position = find_position(run, message)
        return None if position is None else run.timetable.scheduled[position] + run.carried_delay

    def _take_plan(self, incoming: Incoming, timetable: Timetable) -> None:
        known, now = self._graph.runs.get(timetable.key), self._steps.clock
        if known and known.timetable == timetable:
            self.outputs.repeated.append(incoming.message)
        elif timetable.key in self._retired or (now and max(timetable.scheduled) < now - REMEMBER_RETIRED_S):
            self._reject([incoming], "too_late", "the run is long over")
        elif not known and len(self._graph.runs) >= limits.MAX_ACTIVE_RUNS:
            self._reject([incoming], "limit", f"there are already {limits.MAX_ACTIVE_RUNS} active runs")
        else:
            self.outputs.accepted.append(incoming.message)
            self._plan(timetable)
            for suspect in self._gate.recall(timetable.key):
                self.take(suspect)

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
            self.outputs.accepted.append(message)
            self._steps.on_cancellation(run, message)
        elif (position := find_position(run, message)) is None:
            stop = message.station if message.stop_sequence is None else f"stop {message.stop_sequence}"
            self._reject([incoming], "unknown_stop", f"the train's plan has no {message.event} at {stop}")
        else:
            self._take_report(incoming, message, run, position)

    def _without_plan(self, incoming: Incoming, message: Event | Cancellation) -> None:
        graph, now = self._graph, self._steps.clock or 0
        if incoming.run_key in self._retired:
            self._reject([incoming], "too_late", "the run is long over")
            return
        if isinstance(message, Event) and message.scheduled and len(graph.runs) < limits.MAX_ACTIVE_RUNS:
            last_plan = graph.memory.last_plan(message.train_id)
            if last_plan and (timetable := refit(last_plan, message)):
                self.outputs.accepted.append(timetable.as_plan(self._network))
                self._plan(timetable)
                self._dispatch(incoming)
                return
        if self._planless.size >= limits.MAX_WAITING_MESSAGES:
            self._reject([incoming], "limit", f"{limits.MAX_WAITING_MESSAGES} messages already wait for their plans")
        else:
            self._planless.add(incoming, now + self._plan_wait_s)

    def _take_report(self, incoming: Incoming, event: Event, run: Run, position: int) -> None:
        time, now = seconds(event.time), self._steps.clock or 0
        if run.actual.get(position) == time or incoming.stamp <= run.superseded.get((position, time), 0):
            self.outputs.repeated.append(event)
            return
        if self._doubted.size:
            self._settle_doubt(run, position, time)
        if (reason := contradiction(run, position, time)) is None:
            self.outputs.accepted.append(event)
            self._steps.on_report(run, position, time)
        elif position > run.reached:
            self._doubted.add(incoming, now + DOUBTED_FOR_S)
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
