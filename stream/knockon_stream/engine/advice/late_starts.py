"""Warn that a train will start late, while there is time to find another set or crew, or to tell its passengers.

The chance is the forecast's own. The warning is a `turnaround` if the train is believed to be waiting for its inbound
working, and otherwise a `late_start`. A run gets only one of them, once, and the turnaround's adviser is asked first.
"""

from collections.abc import Container, Iterator
from functools import cached_property
from typing import Any, ClassVar

from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.advice.adviser import Adviser, Proposal, expected_time, subject_of
from knockon_stream.engine.advice.settings import TurnaroundSettings
from knockon_stream.engine.advice.track_record import TrackRecord
from knockon_stream.engine.advice.wording import clock, expected_clock, lateness, minutes
from knockon_stream.engine.distribution import chance_from
from knockon_stream.engine.records import DEPENDABLE, NONE, ORIGIN, PLANNED, Arrays
from knockon_stream.engine.times import MINUTE, minutes_late
from knockon_stream.engine.waits.ahead import Wait, believed_wait
from knockon_stream.engine.waits.candidates import WAYS, best_estimate

SURE = 0.99
HABIT_DAYS, HABIT_SHARE = 4, 0.75


class LateStartAdviser(Adviser):
    kind: ClassVar[AdviceKind] = "late_start"
    shares_subjects_with = "turnaround"

    @cached_property
    def _record(self) -> TrackRecord:
        return TrackRecord()

    @property
    def limits(self) -> TurnaroundSettings:
        return self.settings.late_start

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        arrays, limits = self.graph.arrays, self.limits
        after, late_s = now + limits.notice_minutes * MINUTE, limits.late_minutes * MINUTE
        for row, chance in _at_risk(arrays, after, late_s, limits.probability):
            run = self.graph.run_at[row]
            least = min(self._least_chance(run.timetable.scheduled[0] - now) + self._record.shortfall, SURE)
            if subject_of(run.timetable) in raised or chance < least:
                continue
            if self._speaks_of(wait := self._wait_of(run)):
                self._record.add(run.timetable, chance)
                yield self._proposal(run, wait, chance)

    def learn(self, now: int) -> None:
        self._record.settle(self.graph, self.limits.late_minutes * MINUTE)

    def state(self) -> Any:
        return self._record.state()

    def restore(self, state: Any) -> None:
        if state:  # format 1 kept none
            self._record.restore(state)

    def holds(self, advice: Recommendation, now: int) -> bool:
        origin = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        late_s = self.limits.late_minutes * MINUTE
        return origin != NONE and _chance(self.graph.arrays, origin, late_s) >= self.limits.probability / 2

    def restate(self, advice: Recommendation, now: int) -> Proposal | None:
        origin = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        if origin == NONE:
            return None
        run, late_s = self.graph.locate(origin)[0], self.limits.late_minutes * MINUTE
        return self._proposal(run, self._wait_of(run), _chance(self.graph.arrays, origin, late_s))

    def _least_chance(self, notice_s: int) -> float:
        """A chance that has only just got there often falls again, so an early warning asks for more."""
        limits = self.settings.late_start
        return limits.probability if notice_s <= limits.near_minutes * MINUTE else (1 + limits.probability) / 2

    def _speaks_of(self, wait: Wait | None) -> bool:
        return True

    def _action(self, train: str) -> str:
        return f"Expect a late start of {train}, and tell its passengers"

    def _wait_of(self, run: Run) -> Wait | None:
        """The wait that explains at least half of the delay in question."""
        wait = believed_wait(self.graph.arrays, run.nodes.item(0))
        return wait if wait.until - run.timetable.scheduled[0] >= self.limits.late_minutes * MINUTE / 2 else None

    def _proposal(self, run: Run, wait: Wait | None, chance: float) -> Proposal:
        plan, origin = run.timetable, self.graph.arrays.nodes[run.nodes[0]]
        station, leaves, chance = plan.stations[0], plan.scheduled[0], min(chance, 0.99)
        details: dict[str, float | str] = {"stop_sequence": plan.stop_sequences[0], "probability": round(chance, 2)}
        if wait:
            other = self.graph.locate(wait.arrival)[0].timetable.train_id
            details["inbound" if _is_turnaround(wait) else "waits_for"] = other
        reasons = [
            self._waiting(wait, plan.zone) if wait else self._other_cause(origin, plan.zone),
            self._habit(origin),
            f"The chance of leaving {self.limits.late_minutes:g} min late or more is {chance:.0%}.",
        ]
        return Proposal(
            subject=subject_of(plan),
            zone=plan.zone,
            valid_until=leaves,
            action=self._action(f"{plan.train_id}, the {clock(leaves, plan.zone)} from {station}"),
            reason=" ".join(filter(None, reasons)),
            expected_effect=minutes_late(leaves, expected_time(origin)),
            effect_unit="minutes of late start " + ("avoided" if self.kind == "turnaround" else "foreseen"),
            details=details,
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=station,
        )

    def _waiting(self, wait: Wait, zone: str) -> str:
        arrival = self.graph.arrays.nodes[wait.arrival]
        other, arrives = self.graph.locate(wait.arrival)[0].timetable.train_id, expected_time(arrival)
        comes, due = "came" if arrival["passed"] else "is expected", arrival["scheduled"]
        when = f"{comes} in at {expected_clock(due, arrives, zone)}, {lateness(due, arrives)}"
        if _is_turnaround(wait):
            return (
                f"Its inbound working {other} {when}, and needs {minutes(wait.until - best_estimate(arrival))} to turn."
            )
        return f"It usually waits for {other} (a {WAYS[wait.relation]}), which {when}."

    def _other_cause(self, origin: Any, zone: str) -> str:
        late_s, nodes = self.limits.late_minutes * MINUTE, self.graph.arrays.nodes
        if self.graph.arrays.forecasts["taken"][self.graph.arrays.runs["first"][origin["run"]], 1] >= late_s / 2:
            return f"The operator expects it to leave at {clock(origin['scheduled'] + int(origin['estimate']), zone)}."
        if (inbound := self.graph.arrays.runs["inbound"][origin["run"]]) != NONE and nodes["delay"][inbound] >= late_s:
            other = self.graph.locate(inbound)[0].timetable.train_id
            late = lateness(nodes["scheduled"][inbound], expected_time(nodes[inbound]))
            return f"{other}, which may be its inbound working, is expected to arrive {late}."
        return "" if self._habit(origin) else "No one cause is known: trains have started late in such conditions."

    def _habit(self, origin: Any) -> str:
        slot = self.graph.arrays.slots[origin["slot"]]
        if slot["count"] < HABIT_DAYS or slot["late_rate"] < HABIT_SHARE:
            return ""
        return "It starts late nearly every day, so its timetable may need changing."


class TurnaroundAdviser(LateStartAdviser):
    kind = "turnaround"

    @property
    def limits(self) -> TurnaroundSettings:
        return self.settings.turnaround

    def _least_chance(self, notice_s: int) -> float:
        return self.limits.probability

    def _speaks_of(self, wait: Wait | None) -> bool:
        return _is_turnaround(wait)

    def _action(self, train: str) -> str:
        return f"Find another set or crew for {train}"


def _is_turnaround(wait: Wait | None) -> bool:
    return wait is not None and WAYS[wait.relation] == "turnaround"


@compiled
def _chance(arrays: Arrays, row: int, late_s: float) -> float:
    origin = arrays.nodes[row]
    return chance_from(arrays.network[0], arrays.forecasts[row], origin.scheduled, origin.scheduled + late_s)


@compiled
def _at_risk(arrays: Arrays, after: float, late_s: float, least_chance: float) -> list[tuple[int, float]]:
    found = []
    for row in range(len(arrays.runs)):
        run = arrays.runs[row]
        if run.open and run.status == PLANNED and run.start >= after:
            origin = arrays.nodes[run.first]
            if origin.kind == ORIGIN and origin.expected and origin.report_rate >= DEPENDABLE and not origin.cancelled:
                chance = _chance(arrays, run.first, late_s)
                if chance >= least_chance:
                    found.append((row, chance))
    return found
