"""The one set of rules that turns messages into what happened to each run.

A message goes ahead, waits, is found to be a repeat, or is rejected with a reason. What goes ahead is written in its
run's account and then told to a listener, which is the engine or whoever writes a history table. A reason names no
station or train, so that rejections can be counted by it. The rejected message says which they were.
"""

from dataclasses import asdict
from datetime import date
from typing import Any

from knockon_schemas import limits
from knockon_schemas.messages import (
    Blockage,
    Cancellation,
    Clock,
    Connection,
    Demand,
    Estimate,
    Event,
    Hold,
    Message,
    Plan,
    Position,
    dump_message,
)
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine.accounts import Replanning, Run, RunKey, Timetable
from knockon_stream.engine.intake.clock import ClockGate, is_advance_notice, is_close
from knockon_stream.engine.intake.inference import TIMED_BY_STATUS_WITHIN_S, events_between
from knockon_stream.engine.intake.matching import EARLIEST_S, LATEST_S, agree, contradiction, find_position, refit
from knockon_stream.engine.intake.placing import place as place_on_run
from knockon_stream.engine.intake.position_age import PositionAge
from knockon_stream.engine.intake.waiting_room import Incoming, WaitingRoom
from knockon_stream.engine.outputs import Outputs
from knockon_stream.engine.records import NEVER
from knockon_stream.engine.times import DAY, HOUR, MINUTE, seconds

DOUBTED_FOR_S = 30 * MINUTE
REMEMBER_RETIRED_S = DAY
ESTIMATED_AHEAD_S = 3 * HOUR  # an estimate or a position no longer than this before its run may move the clock
# Where trains are reported, an inferred time is held back this long, since a report would be better and may be late.
AWAITS_REPORT_S = 12 * MINUTE

_UNCONFIRMED = "its time is far ahead of the other messages, and nothing confirmed it"
_OF_ANOTHER_RUN = "its time is too far from the timetable to be of this run"
_LONG_OVER = "the run is long over"


class Refusal(Exception):
    """Rejects the message in hand. Raise it before changing anything."""

    def __init__(self, code: RejectionCode, reason: str) -> None:
        self.code, self.reason = code, reason


class Listener:
    """Is told of each message that goes ahead, once the run's account has it. By default it does nothing."""

    def last_plan(self, train_id: str) -> Timetable | None:
        """The plan that a train last ran, which may stand in for a missing one."""
        return None

    def on_time(self, time: int, cause: Message) -> None:
        """The clock has reached `time`, at which `cause` became known. That message is told next."""

    def on_plan(self, run: Run, replanning: Replanning | None) -> None: ...

    def on_report(self, run: Run, position: int) -> None: ...

    def on_cancellation(self, run: Run, positions: list[int], cancelled: bool) -> None: ...

    def on_estimate(self, run: Run, delays_s: dict[int, int], time: int) -> bool:
        """`delays_s` are by position. Returns whether any of them is news."""
        return True

    def on_withdrawal(self, run: Run, positions: list[int], time: int) -> bool:
        """The operator no longer has a time for these events. Returns whether that is news."""
        return True

    def on_position(self, run: Run) -> None:
        """The run's `whereabouts` have a new fix. The events that it shows to have happened have been told already."""

    def on_hold(self, run: Run) -> None:
        """The run's `holds` have changed."""

    def on_blockage(self, blockage: Blockage) -> bool:
        """Returns whether it is news."""
        return True

    def on_connection(self, wanted: Connection, first: Run, second: Run) -> bool:
        """Returns whether it is news."""
        return True

    def on_demand(self, count: Demand) -> None: ...


class Intake:
    """Keeps the accounts in `runs`. Unless it `forgets`, no run is too old and there is no limit to their number.

    >>> runs, outputs, run = {}, Outputs(), {"service_date": "2026-03-02", "train_id": "1A"}
    >>> intake = Intake("default", runs, Listener())
    >>> intake.take(Event(**run, station="Alder", event="departure", time="2026-03-02T08:04Z"), "", outputs)
    >>> intake.waiting
    1
    >>> stop = {"stop_sequence": 1, "station": "Alder", "departure": "2026-03-02T08:00Z"}
    >>> intake.take(Plan(**run, stops=[stop]), "", outputs)
    >>> [message.type for message in outputs.accepted], runs[date(2026, 3, 2), "1A"].carried_delay
    (['plan', 'event'], 240)
    """

    def __init__(
        self,
        network: str,
        runs: dict[RunKey, Run],
        listener: Listener,
        plan_wait_s: int = 30 * MINUTE,
        *,
        forgets: bool = True,
    ) -> None:
        self.now: int | None = None
        self._network, self._runs, self._listener = network, runs, listener
        self._plan_wait_s, self._forgets = plan_wait_s, forgets
        self._gate = ClockGate()
        self._planless = WaitingRoom()
        self._doubted = WaitingRoom()
        self._retired: dict[RunKey, int] = {}  # oldest first
        self._reported_at = 0  # the time of the latest event that was not inferred
        self._position_age = PositionAge()
        self._outputs = Outputs()

    @property
    def waiting(self) -> int:
        return len(self._gate) + self._planless.size + self._doubted.size

    def take(self, message: Message, place: str, outputs: Outputs) -> None:
        """The message, and any that were waiting for it, end up `accepted`, `repeated` or `rejected` in `outputs`."""
        self._outputs = outputs
        incoming = Incoming.of(message, place)
        if self.now is None and not self._runs:
            for first_clock in self._gate.recall_first_clock(incoming):
                self._move_clock(first_clock)
                self._apply(first_clock)
        self._admit(incoming)

    def finish(self, outputs: Outputs) -> None:
        """At the end of the input, reject the messages that are still waiting."""
        self._outputs = outputs
        self._reject(self._gate.recall(None), "implausible_time", _UNCONFIRMED)
        self._expire(NEVER)

    def retire(self, run: Run, now: int) -> None:
        del self._runs[run.timetable.key]
        self._retired[run.timetable.key] = now

    def state(self) -> dict[str, Any]:
        return {
            "gate": self._gate.state(),
            "planless": self._planless.state(),
            "doubted": self._doubted.state(),
            "retired": [[day.toordinal(), train_id, when] for (day, train_id), when in self._retired.items()],
            "reported_at": self._reported_at,
            "position_age": asdict(self._position_age),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._gate.restore(state["gate"])
        self._position_age = PositionAge(**state.get("position_age", {}))
        self._planless.restore(state["planless"])
        self._doubted.restore(state["doubted"])
        self._retired = {(date.fromordinal(day), train_id): when for day, train_id, when in state["retired"]}
        self._reported_at = state.get("reported_at", 0)

    def _admit(self, incoming: Incoming) -> None:
        if not incoming.stamp:
            self._apply(incoming)
            return
        ready = [incoming]
        if self._gate or not is_close(incoming.stamp, self.now):
            expected, runs = self._expected(incoming), self._runs.values()
            if self.now and is_advance_notice(incoming, self.now, expected, runs):
                self._apply(incoming._replace(stamp=self.now))
                return
            ready, refuted = self._gate.admit(incoming, self.now, expected, runs)
            self._reject(refuted, "implausible_time", _UNCONFIRMED)
        for admitted in ready:
            self._move_clock(admitted)
            self._apply(admitted)

    def _move_clock(self, incoming: Incoming) -> None:
        is_clock = type(incoming.message) is Clock
        if is_clock or incoming.stamp != self.now:
            self.now = max(incoming.stamp, self.now or 0)
            self._listener.on_time(incoming.stamp, incoming.message)
            self._expire((incoming.stamp - (not is_clock)) // MINUTE * MINUTE)

    def _apply(self, incoming: Incoming) -> None:
        try:
            match message := incoming.message:
                case Event():
                    if run := self._run_for(incoming):
                        self._take_report(incoming, message, run)
                case Estimate():
                    if run := self._run_for(incoming):
                        self._take_estimate(message, run, incoming.stamp)
                case Position():
                    if run := self._run_for(incoming):
                        self._take_position(message, run, incoming.stamp)
                case Cancellation():
                    if run := self._run_for(incoming):
                        self._take_cancellation(message, run, incoming.stamp)
                case Hold():
                    if run := self._run_for(incoming):
                        self._take_hold(message, run, incoming.stamp)
                case Blockage():
                    self._file(message, self._listener.on_blockage(message))
                case Plan():
                    self._take_plan(message)
                case Connection():
                    self._take_connection(incoming, message)
                case Demand():
                    self._listener.on_demand(message)
                    self._file(message)
                case Clock():
                    self._file(message)
        except Refusal as refusal:
            self._reject([incoming], refusal.code, refusal.reason)

    def _take_plan(self, plan: Plan) -> None:
        timetable = Timetable.of(plan)
        known = self._runs.get(timetable.key)
        if known and known.timetable == timetable:
            self._file(plan, is_news=False)
            return
        if self._is_over(timetable):
            raise Refusal("too_late", _LONG_OVER)
        if not known and self._is_full():
            raise Refusal("limit", f"there are already {limits.MAX_ACTIVE_RUNS} active runs")
        self._add_run(plan, timetable)
        for held_back in self._gate.recall(timetable.key):
            self._admit(held_back)

    def _take_report(self, incoming: Incoming, event: Event, run: Run) -> None:
        position, time = find_position(run, event), seconds(event.time) if event.reported_at else incoming.stamp
        if position is None:
            raise Refusal("unknown_stop", f"the train's plan has no {event.event} at that stop")
        if run.has_heard(position, time, incoming.stamp, bool(event.inferred)):
            self._file(event, is_news=False)
            return
        if not EARLIEST_S <= time - run.timetable.scheduled[position] <= LATEST_S:
            raise Refusal("implausible_time", _OF_ANOTHER_RUN)
        if self._doubted.size:
            self._settle_doubts(run, position, time)
        if (doubt := contradiction(run, position, time)) is None:
            self._believe(event, run, position, time, incoming.stamp if event.reported_at else None)
        elif position > max(run.reported, default=-1):
            self._doubted.add(incoming, (self.now or 0) + DOUBTED_FOR_S)
        else:
            raise Refusal("implausible_time", doubt)

    def _take_estimate(self, estimate: Estimate, run: Run, time: int) -> None:
        """Those of its events that the plan has, and that are near enough their planned times, are taken."""
        plan = run.timetable
        named = {
            position: seconds(said.predicted) - plan.scheduled[position]
            for said in estimate.events
            for position in plan.positions(said.stop_sequence, said.event)
        }
        withdrawn = [at for said in estimate.withdrawn or () for at in plan.positions(said.stop_sequence, said.event)]
        if not (named or withdrawn):
            raise Refusal("unknown_stop", "the train's plan has none of those events")
        delays_s = {position: delay for position, delay in named.items() if EARLIEST_S <= delay <= LATEST_S}
        if not (delays_s or withdrawn):
            raise Refusal("implausible_time", "its times are too far from the timetable")
        withdrawn = [position for position in withdrawn if position not in delays_s]
        is_news = bool(delays_s) and self._listener.on_estimate(run, delays_s, time)
        self._file(estimate, (bool(withdrawn) and self._listener.on_withdrawal(run, withdrawn, time)) or is_news)

    def _take_position(self, position: Position, run: Run, known_at: int) -> None:
        """One that cannot be placed is accepted all the same, since the next may bear it out."""
        scheduled, known, time = run.timetable.scheduled, run.whereabouts, seconds(position.time)
        if not (run.track.geometry or (position.status and position.stop_sequence in run.track.stop_of)):
            raise Refusal("unknown_stop", "the train's plan has fewer than two stops with coordinates")
        if not scheduled[0] + EARLIEST_S <= time <= scheduled[-1] + LATEST_S:
            raise Refusal("implausible_time", _OF_ANOTHER_RUN)
        is_news = known.seen is None or time > known.seen.time
        self._file(position, is_news)
        if not is_news:
            return
        before, doubt = place_on_run(run, position, time)
        if doubt:
            self._outputs.unplaced.append(doubt)
            return
        if before and known.fix:
            times = events_between(run, before, known.fix)
            if position.reported_at is None and time - before.time > TIMED_BY_STATUS_WITHIN_S:
                times = self._position_age.corrected(run.timetable, times)
            known.held_back |= times
        if known.held_back:
            self._infer(run, known_at)
        self._listener.on_position(run)

    def _infer(self, run: Run, known_at: int) -> None:
        """Take the times that positions have shown, where no report has come and none is likely to."""
        held_back, reached = run.whereabouts.held_back, run.reached
        relies_on_positions = reached in run.inferred and known_at - max(run.reported.values(), default=0) > HOUR
        may_be_reported = known_at - self._reported_at < DAY and not relies_on_positions
        for position, time in sorted(held_back.items()):
            if position > reached and position not in run.cancelled_events:
                if may_be_reported and known_at - time < AWAITS_REPORT_S:
                    break
                run.report(position, max(time, run.actual.get(run.reached, 0)), known_at, self.now or 0, inferred=True)
                self._listener.on_report(run, position)
            del held_back[position]

    def _take_cancellation(self, cancellation: Cancellation, run: Run, time: int) -> None:
        if not run.timetable.at_stops(cancellation.stop_sequences, cancellation.event):
            raise Refusal("unknown_stop", "the train's plan has none of those stops")
        if positions := run.cancel(cancellation, time):
            self._listener.on_cancellation(run, positions, cancellation.cancelled)
        self._file(cancellation, bool(positions))

    def _take_hold(self, hold: Hold, run: Run, time: int) -> None:
        if not (positions := run.timetable.positions(hold.stop_sequence, hold.event)):
            raise Refusal("unknown_stop", f"the train's plan has no {hold.event} at that stop")
        if (until := seconds(hold.until)) > max(time, run.timetable.scheduled[positions[0]] + LATEST_S):
            raise Refusal("implausible_time", _OF_ANOTHER_RUN)
        self._file(hold, is_news := run.hold(positions[0], time, until))
        if is_news:
            self._listener.on_hold(run)

    def _take_connection(self, incoming: Incoming, wanted: Connection) -> None:
        origin, onward = (wanted.from_service_date, wanted.from_train_id), (wanted.to_service_date, wanted.to_train_id)
        if origin == onward:
            raise Refusal("malformed", "a connection must be between two runs")
        first = self._run_for(incoming._replace(run_key=origin))
        if first and (second := self._run_for(incoming._replace(run_key=onward))):
            self._file(wanted, self._listener.on_connection(wanted, first, second))

    def _run_for(self, incoming: Incoming) -> Run | None:
        """The run that a message is about. If it has no plan yet, the message is set to wait for one."""
        assert incoming.run_key
        if run := self._runs.get(incoming.run_key):
            return run
        if incoming.run_key in self._retired:
            raise Refusal("too_late", _LONG_OVER)
        if isinstance(incoming.message, Event) and (timetable := self._stand_in(incoming.message)):
            return self._add_run(timetable.as_plan(self._network), timetable)
        if self._planless.size >= limits.MAX_WAITING_MESSAGES:
            raise Refusal("limit", f"{limits.MAX_WAITING_MESSAGES} messages already wait for their plans")
        self._planless.add(incoming, (self.now or 0) + self._plan_wait_s)
        return None

    def _add_run(self, plan: Plan, timetable: Timetable) -> Run:
        old = self._runs.pop(timetable.key, None)
        run, replanning = old.replanned(timetable) if old else (Run(timetable), None)
        self._runs[timetable.key] = run
        self._file(plan)
        self._listener.on_plan(run, replanning)
        for waiting in self._planless.take(timetable.key):
            self._apply(waiting)
        return run

    def _believe(self, event: Event, run: Run, position: int, time: int, known_at: int | None) -> None:
        run.report(position, time, known_at, self.now or 0, bool(event.inferred))
        if not event.inferred:
            self._reported_at = max(self._reported_at, time)
        self._file(event)
        self._listener.on_report(run, position)

    def _settle_doubts(self, run: Run, position: int, time: int) -> None:
        """A doubted report stands if its train's next one agrees with it."""
        scheduled = run.timetable.scheduled
        for doubted in self._doubted.take(run.timetable.key):
            event = doubted.message
            assert isinstance(event, Event)
            at, its_time = find_position(run, event), seconds(event.time)
            if at is not None and at < position and agree(its_time - scheduled[at], time - scheduled[position]):
                self._believe(event, run, at, its_time, None)
            else:
                self._reject([doubted], "implausible_time", "the train's next report does not agree with its time")

    def _expected(self, incoming: Incoming) -> int | None:
        """When the message's own train could be expected to send it."""
        message = incoming.message
        if not isinstance(message, Event | Cancellation | Estimate | Position | Hold):
            return None
        if (run := self._runs.get((message.service_date, message.train_id))) is None:
            fits = isinstance(message, Event) and self._stand_in(message) and message.scheduled
            return seconds(fits) if fits else None
        if isinstance(message, Cancellation):
            return min(run.timetable.scheduled, key=lambda time: abs(time - incoming.stamp))
        if isinstance(message, Estimate | Position | Hold):
            first, last = run.timetable.scheduled[0], run.timetable.scheduled[-1]
            return min(max(incoming.stamp, first - ESTIMATED_AHEAD_S), last + run.carried_delay)
        position = find_position(run, message)
        return None if position is None else run.timetable.scheduled[position] + run.carried_delay

    def _stand_in(self, event: Event) -> Timetable | None:
        """The plan that the train last ran, if it fits the event."""
        last_plan = event.scheduled and self._listener.last_plan(event.train_id)
        timetable = refit(last_plan, event) if last_plan else None
        return timetable if timetable and not self._is_full() and not self._is_over(timetable) else None

    def _is_over(self, timetable: Timetable) -> bool:
        long_ago = (self.now or 0) - REMEMBER_RETIRED_S
        return self._forgets and (timetable.key in self._retired or max(timetable.scheduled) < long_ago)

    def _is_full(self) -> bool:
        return self._forgets and len(self._runs) >= limits.MAX_ACTIVE_RUNS

    def _expire(self, now: int) -> None:
        while self._retired and self._retired[oldest := next(iter(self._retired))] < now - REMEMBER_RETIRED_S:
            del self._retired[oldest]
        self._reject(self._planless.expire(now), "no_plan", "no plan came for its train and service date")
        self._reject(self._doubted.expire(now), "implausible_time", "its time does not fit its train's other reports")

    def _file(self, message: Message, is_news: bool = True) -> None:
        (self._outputs.accepted if is_news else self._outputs.repeated).append(message)

    def _reject(self, messages: list[Incoming], code: RejectionCode, reason: str) -> None:
        for message, place, *_ in messages:
            text = dump_message(message)
            self._outputs.rejected.append(
                Rejection(network=self._network, input=text, place=place, code=code, reason=reason)
            )
