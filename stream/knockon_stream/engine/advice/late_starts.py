"""Warn that a train will start late, while there is time to find another set or crew, or to tell its passengers.

The chance is the forecast's own. The warning is a `turnaround` if the train is believed to be waiting for its inbound
working, and otherwise a `late_start`. A run gets only one of them, once, and a turnaround is tried first.
A run whose inbound working is cancelled has no set at all, and gets a turnaround of its own.
"""

from collections.abc import Container, Iterator
from itertools import product
from typing import Any

from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run, Timetable
from knockon_stream.engine.advice.adviser import Adviser, Proposal, subject_of
from knockon_stream.engine.advice.settings import AdviceSettings, StartSettings
from knockon_stream.engine.advice.track_record import TrackRecord
from knockon_stream.engine.advice.wording import clock, expected_clock, lateness, minutes
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.distribution import chance_from
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.records import DEPENDABLE, NONE, ORIGIN, PLANNED, Arrays
from knockon_stream.engine.times import MINUTE, iso, minutes_late
from knockon_stream.engine.waits.ahead import Wait, believed_wait
from knockon_stream.engine.waits.candidates import WAYS

SURE = 0.99
WITHOUT_A_SET_S = 30 * MINUTE  # that advice stands this long after the train was due out, unless it leaves
HABIT_DAYS, HABIT_SHARE = 4, 0.75
KINDS: tuple[AdviceKind, ...] = ("turnaround", "late_start")
FIND_A_SET, TELL_PASSENGERS = "Find another set or crew for {}", "Expect a late start of {}, and tell its passengers"
NO_SET = "no set"  # ends the id of that advice


class LateStartAdviser(Adviser):
    kind, other_kinds = "turnaround", ("late_start",)

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        super().__init__(graph, settings, disruptions)
        self._limits: dict[AdviceKind, StartSettings] = {kind: getattr(settings, kind) for kind in KINDS}
        self._records = {kind: TrackRecord() for kind in KINDS}
        self._turned_on = [kind for kind in KINDS if kind in settings.kinds]
        # One scan, with the loosest of the limits, finds the runs that either kind could be about.
        limits = [(each.notice_minutes, each.late_minutes, each.probability) for each in self._limits.values()]
        self._loosest = tuple(float(min(values)) for values in zip(*limits, strict=True))

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        if self.graph.blocks and "turnaround" in self._turned_on:
            for run in map(self.graph.run_at.__getitem__, _without_a_set(self.graph.arrays, now)):
                if subject_of(run.timetable, NO_SET) not in raised:
                    yield self._no_set(run)
        notice_minutes, late_minutes, probability = self._loosest
        rows = _at_risk(self.graph.arrays, now + notice_minutes * MINUTE, late_minutes * MINUTE, probability)
        for kind, row in product(self._turned_on, rows):
            run = self.graph.run_at[row]
            notice_s = run.timetable.scheduled[0] - now
            is_said = subject_of(run.timetable) in raised or self.graph.arrays.runs["lacks_set"][row]
            if is_said or notice_s < self._limits[kind].notice_minutes * MINUTE:
                continue
            if (chance := self._chance(kind, run.nodes.item(0))) >= self._least_chance(kind, notice_s):
                wait = self._wait_of(kind, run)
                if kind == "late_start" or _is_turnaround(wait):
                    self._records[kind].add(run.timetable, chance)
                    yield self._proposal(kind, run, wait, chance)

    def learn(self, now: int) -> None:
        for kind, record in self._records.items():
            record.settle(self.graph, self._late_s(kind))

    def state(self, kind: AdviceKind) -> Any:
        return self._records[kind].state()

    def restore(self, kind: AdviceKind, state: Any) -> None:
        if state:  # format 1 kept none
            self._records[kind].restore(state)

    def holds(self, advice: Recommendation, now: int) -> bool:
        origin = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        if origin == NONE:
            return False
        lacks_set = bool(self.graph.arrays.runs["lacks_set"][self.graph.arrays.nodes["run"][origin]])
        if lacks_set or advice.id.endswith(NO_SET):
            return lacks_set and advice.id.endswith(NO_SET)
        if advice.kind == "turnaround" and not _is_turnaround(believed_wait(self.graph.arrays, origin)):
            return False
        return self._chance(advice.kind, origin) >= self._limits[advice.kind].probability / 2

    def restate(self, advice: Recommendation, now: int) -> Proposal | None:
        origin = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        if origin == NONE or advice.id.endswith(NO_SET):
            return None
        kind, run = advice.kind, self.graph.locate(origin)[0]
        return self._proposal(kind, run, self._wait_of(kind, run), self._chance(kind, origin))

    def _late_s(self, kind: AdviceKind) -> float:
        return self._limits[kind].late_minutes * MINUTE

    def _chance(self, kind: AdviceKind, origin: int) -> float:
        return _chance(self.graph.arrays, origin, float(self._late_s(kind)))

    def _least_chance(self, kind: AdviceKind, notice_s: int) -> float:
        least = probability = self._limits[kind].probability
        # A chance that has only just got there often falls again, so an early warning asks for more.
        if kind == "late_start" and notice_s > self.settings.late_start.near_minutes * MINUTE:
            least = (1 + probability) / 2
        return max(min(least + self._records[kind].shortfall, SURE), probability)

    def _wait_of(self, kind: AdviceKind, run: Run) -> Wait | None:
        """The wait that explains at least half of the delay in question."""
        wait = believed_wait(self.graph.arrays, run.nodes.item(0))
        return wait if wait.until - run.timetable.scheduled[0] >= self._late_s(kind) / 2 else None

    def _proposal(self, kind: AdviceKind, run: Run, wait: Wait | None, chance: float) -> Proposal:
        plan, origin = run.timetable, self.graph.arrays.nodes[run.nodes[0]]
        station, leaves, chance = plan.stations[0], plan.scheduled[0], min(chance, 0.99)
        details: dict[str, float | str] = {"stop_sequence": plan.stop_sequences[0], "probability": round(chance, 2)}
        if wait:
            other = self.graph.locate(wait.arrival)[0].timetable.train_id
            details["inbound" if _is_turnaround(wait) else "waits_for"] = other
        late_minutes = minutes_late(leaves, int(origin["expected"]))
        saved_minutes = minutes_late(leaves, min(int(origin["expected"]), int(wait.until))) if wait else 0
        is_worth_a_set = kind == "turnaround" and saved_minutes >= self.settings.turnaround.least_saving_minutes
        reasons = [
            self._waiting(wait, plan.zone) if wait else self._other_cause(origin, plan.zone, self._late_s(kind)),
            self._habit(origin),
            f"The chance of leaving {self._limits[kind].late_minutes:g} min late or more is {chance:.0%}.",
        ]
        return Proposal(
            subject=subject_of(plan),
            zone=plan.zone,
            valid_until=leaves,
            action=(FIND_A_SET if is_worth_a_set else TELL_PASSENGERS).format(_named(plan)),
            reason=" ".join(filter(None, reasons)),
            expected_effect=saved_minutes if is_worth_a_set else late_minutes,
            effect_unit="minutes of late start " + ("avoided" if is_worth_a_set else "foreseen"),
            details=details,
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=station,
            kind=kind,
        )

    def _no_set(self, run: Run) -> Proposal:
        plan = run.timetable
        earlier = (other for other in self.graph.blocks[plan.block_id or ""] if Run.ORDER(other) < Run.ORDER(run))
        inbound = max(earlier, key=Run.ORDER, default=run).timetable.train_id
        return Proposal(
            subject=subject_of(plan, NO_SET),
            zone=plan.zone,
            valid_until=plan.scheduled[0] + WITHOUT_A_SET_S,
            action=FIND_A_SET.format(_named(plan)),
            reason=f"It has no set: its inbound working {inbound} is cancelled and will not reach {plan.stations[0]}.",
            expected_effect=1,
            effect_unit="cancellation avoided",
            details={
                "stop_sequence": plan.stop_sequences[0],
                "inbound": inbound,
                "act_by": iso(plan.scheduled[0], plan.zone),
            },
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=plan.stations[0],
            kind="turnaround",
        )

    def _waiting(self, wait: Wait, zone: str) -> str:
        arrival = self.graph.arrays.nodes[wait.arrival]
        other, arrives = self.graph.locate(wait.arrival)[0].timetable.train_id, int(arrival["expected"])
        comes, due = "came" if arrival["passed"] else "is expected", arrival["scheduled"]
        when = f"{comes} in at {expected_clock(due, arrives, zone)}, {lateness(due, arrives)}"
        if _is_turnaround(wait):
            return f"Its inbound working {other} {when}, and needs {minutes(wait.until - arrives)} to turn."
        return f"It usually waits for {other} (a {WAYS[wait.relation]}), which {when}."

    def _other_cause(self, origin: Any, zone: str, late_s: float) -> str:
        nodes = self.graph.arrays.nodes
        if self.graph.arrays.forecasts["taken"][self.graph.arrays.runs["first"][origin["run"]], 1] >= late_s / 2:
            return f"The operator expects it to leave at {clock(origin['scheduled'] + int(origin['estimate']), zone)}."
        inbound = self.graph.arrays.runs["inbound"][origin["run"]]
        if inbound != NONE and nodes["expected"][inbound] - nodes["scheduled"][inbound] >= late_s:
            other = self.graph.locate(inbound)[0].timetable.train_id
            late = lateness(nodes["scheduled"][inbound], nodes["expected"][inbound])
            return f"{other}, which may be its inbound working, is expected to arrive {late}."
        return "" if self._habit(origin) else "No one cause is known: trains have started late in such conditions."

    def _habit(self, origin: Any) -> str:
        slot = self.graph.arrays.slots[origin["slot"]]
        if slot["count"] < HABIT_DAYS or slot["late_rate"] < HABIT_SHARE:
            return ""
        return "It starts late nearly every day, so its timetable may need changing."


def _named(plan: Timetable) -> str:
    return f"{plan.train_id}, the {clock(plan.scheduled[0], plan.zone)} from {plan.stations[0]}"


def _is_turnaround(wait: Wait | None) -> bool:
    return wait is not None and WAYS[wait.relation] == "turnaround"


@compiled
def _chance(arrays: Arrays, row: int, late_s: float) -> float:
    origin = arrays.nodes[row]
    return chance_from(arrays.network[0], arrays.forecasts[row], origin.scheduled, origin.scheduled + late_s)


@compiled
def _at_risk(arrays: Arrays, after: float, late_s: float, least_chance: float) -> list[int]:
    found = []
    for row in range(len(arrays.runs)):
        run = arrays.runs[row]
        if run.open and run.status == PLANNED and run.start >= after:
            origin = arrays.nodes[run.first]
            is_reported = arrays.forecasts[run.first].report_rate >= DEPENDABLE and not origin.cancelled
            if origin.kind == ORIGIN and is_reported and _chance(arrays, run.first, late_s) >= least_chance:
                found.append(row)
    return found


@compiled
def _without_a_set(arrays: Arrays, now: int) -> list[int]:
    found = []
    for row in range(len(arrays.runs)):
        run = arrays.runs[row]
        if run.lacks_set and run.status == PLANNED and run.start > now and not arrays.nodes[run.first].cancelled:
            found.append(row)
    return found
