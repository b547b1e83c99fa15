"""Warn that an inbound working will make its next departure late, while there is time to find another set or crew.

The chance is that of the inbound train arriving too late to turn, by its forecast and interval, times the learnt trust
that it really forms this departure. Where the feed lacks the true inbound workings, that trust stays low.
"""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from knockon_schemas.outputs import Recommendation
from knockon_stream.compiling import compiled
from knockon_stream.engine.advice.adviser import Adviser, Proposal, expected_time, subject_of
from knockon_stream.engine.advice.wording import clock, lateness, minutes
from knockon_stream.engine.learning.usual import USUAL_TURN_S
from knockon_stream.engine.records import FINISHED, NONE, PLANNED, Records
from knockon_stream.engine.times import MINUTE

TURN_SPREAD_S = 40  # the logistic scale of the time that a hurried turnaround takes
SCALES_TO_BOUND = 2.2  # from a logistic's median to its 10th or 90th percentile


class TurnaroundAdviser(Adviser):
    kind = "turnaround"

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        arrays, limits = self.graph.arrays, self.settings.turnaround
        after, late_s = now + limits.notice_minutes * MINUTE, limits.late_minutes * MINUTE
        for row, chance in _at_risk(arrays.runs, arrays.nodes, arrays.directions, after, late_s, limits.probability):
            if subject_of(self.graph.run_at[row].timetable) not in raised:
                yield self._proposal(row, chance)

    def holds(self, advice: Recommendation, now: int) -> bool:
        origin = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        arrays, limits = self.graph.arrays, self.settings.turnaround
        if origin == NONE:
            return False
        chance = _chance(arrays.runs, arrays.nodes, arrays.directions, origin, limits.late_minutes * MINUTE)
        return chance >= limits.probability / 2

    def _proposal(self, run_row: int, chance: float) -> Proposal:
        run, arrays = self.graph.run_at[run_row], self.graph.arrays
        plan, origin = run.timetable, arrays.nodes[run.nodes[0]]
        inbound = arrays.nodes[origin["awaited"]]
        inbound_id = self.graph.run_at[int(inbound["run"])].timetable.train_id
        arrives, turn_s = expected_time(inbound), _turn_s(arrays.directions[origin["direction"]], origin, inbound)
        station, leaves = plan.stations[0], plan.scheduled[0]
        late_s = max(arrives + turn_s - leaves, 0)
        return Proposal(
            subject=subject_of(plan),
            zone=plan.zone,
            valid_until=leaves,
            action=f"Find another set or crew for {plan.train_id}, the {clock(leaves, plan.zone)} from {station}",
            reason=(
                f"Its inbound working {inbound_id} {'came' if inbound['passed'] else 'is expected'} in at "
                f"{clock(arrives, plan.zone)}, {lateness(arrives - inbound['scheduled'])}, and needs {minutes(turn_s)} "
                f"to turn. The chance of leaving {self.settings.turnaround.late_minutes:g} min late or more is "
                f"{min(chance, 0.99):.0%}."
            ),
            expected_effect=round(late_s / MINUTE, 1),
            effect_unit="minutes of late start avoided",
            details={"stop_sequence": plan.stop_sequences[0], "inbound": inbound_id, "probability": round(chance, 2)},
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=station,
        )


@compiled
def _turn_s(direction: Any, origin: Any, inbound: Any) -> float:
    return float(min(direction.turn_s or USUAL_TURN_S, origin.scheduled - inbound.scheduled))


@compiled
def _chance(runs: Records, nodes: Records, directions: Records, row: int, late_s: float) -> float:
    """That the departure at `row` will be `late_s` late or more because of its inbound working."""
    origin = nodes[row]
    trust = runs[origin.run].inbound_trust
    if origin.awaited == NONE or np.isnan(trust) or runs[nodes[origin.awaited].run].status > FINISHED:
        return 0.0
    inbound = nodes[origin.awaited]
    over_s = expected_time(inbound) + _turn_s(directions[origin.direction], origin, inbound) - origin.scheduled - late_s
    bound_s = inbound.predicted - inbound.lower if over_s > 0 else inbound.upper - inbound.predicted
    scale_s = np.hypot(TURN_SPREAD_S, 0 if inbound.passed else bound_s / SCALES_TO_BOUND)
    return trust * (1 + np.tanh(over_s / scale_s / 2)) / 2


@compiled
def _at_risk(
    runs: Records, nodes: Records, directions: Records, after: float, late_s: float, least_chance: float
) -> list[tuple[int, float]]:
    found = []
    for row in range(len(runs)):
        run = runs[row]
        if run.open and run.status == PLANNED and run.start > after and run.inbound_trust >= least_chance:
            chance = _chance(runs, nodes, directions, run.first, late_s)
            if chance >= least_chance and not nodes[run.first].cancelled:
                found.append((row, chance))
    return found
