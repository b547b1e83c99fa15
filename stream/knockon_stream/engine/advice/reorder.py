"""Where trains can pass, change the order of two if that saves delay.

A late stopping train that leaves just ahead of an express holds it up all the way, though waiting would cost it only a
few minutes. To see which order is better, we run the second train a headway behind the first for as long as they share
the line, and sum the delay that this adds at its stops. Without advice the first to be ready is taken to go first,
unless it is planned to wait there for the other to overtake. Even then, it is taken to wait little longer than its own
forecast allows.
"""

from collections.abc import Container, Iterator
from datetime import date
from typing import Any

import numpy as np

from knockon_schemas.outputs import Recommendation
from knockon_stream.compiling import compiled
from knockon_stream.engine.advice.adviser import Adviser, Proposal, subject_of
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.advice.wording import clock, lateness, minutes
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.graph.passing_places import PassingPlaces, Sightings, can_pass_at, is_passed_by, neighbours
from knockon_stream.engine.records import ARRIVAL, DEPARTURE, NONE, RUNNING, TERMINUS, Records
from knockon_stream.engine.times import MINUTE, iso

WORTH_REORDERING_S = 2 * MINUTE  # unless one of the two is this late, the timetable's order stands
HURRIED_DWELL_S = 45  # what a late train is taken to cut a planned dwell to
RUNNING_SLACK = 0.04
MAY_STAND_S = 10 * MINUTE  # beyond its forecast interval, for a train that is booked to be passed
SILENT_S = MINUTE  # nobody is asked to wait for a train whose report is this long overdue


class ReorderAdviser(Adviser):
    kind = "reorder"

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        super().__init__(graph, settings, disruptions)
        self._passing = PassingPlaces(graph)

    def learn(self, now: int) -> None:
        self._passing.learn(now)

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        arrays, limits, sightings = self.graph.arrays, self.settings.reorder, self._passing.sightings
        if not sightings.size:
            return
        by, longest_s = now + limits.notice_minutes * MINUTE, limits.longest_wait_minutes * MINUTE
        swaps = _swaps(arrays.runs, arrays.nodes, arrays.directions, sightings, by, longest_s)
        if not swaps:
            return
        savings = [(self._saving_s(*swap), *swap) for swap in swaps]
        advised: set[int] = set()
        for saving_s, first, second in sorted(savings, reverse=True):
            if saving_s < limits.least_saving_minutes * MINUTE:
                break
            # A train that has been told to give way at a station hears no more there, so advice is never reversed.
            if not any(row in advised or self._subject(row) in raised for row in (first, second)):
                advised |= {first, second}
                yield self._proposal(first, second, saving_s, now)

    def holds(self, advice: Recommendation, now: int) -> bool:
        """Until one of the two leaves, or the other order has become clearly the better."""
        limits, (first, second) = self.settings.reorder, self._departures_of(advice)
        if NONE in (first, second):
            return False
        return self._saving_s(first, second) > -limits.least_saving_minutes * MINUTE

    def restate(self, advice: Recommendation, now: int) -> Proposal | None:
        """The same advice with fresh times, or None if it no longer saves delay or the other train is ready first."""
        first, second = self._departures_of(advice)
        if NONE in (first, second):
            return None
        saving_s = self._saving_s(first, second)
        fresh = self._proposal(first, second, saving_s, now)
        if saving_s <= 0 or fresh.action.split()[0] != advice.action.split()[0]:
            return None
        return fresh._replace(details={"held_seconds": fresh.details["held_seconds"]})

    def _saving_s(self, first: int, second: int) -> float:
        nodes, headway_s = self.graph.arrays.nodes, self.settings.reorder.headway_seconds
        without_s = _cost_s(nodes, second, first, headway_s, self._longest_stand_s(first, second))
        return without_s - _cost_s(nodes, first, second, headway_s, np.inf)

    def _longest_stand_s(self, first: int, second: int) -> float:
        """If the other train comes long after the forecast has this one gone, only the loss in that forecast counts."""
        nodes, forecast = self.graph.arrays.nodes, self.graph.arrays.forecasts[first]
        if nodes["expected"][second] <= forecast["upper"] + MAY_STAND_S:
            return np.inf
        return max(float(nodes["expected"][first] - nodes["scheduled"][first] - max(forecast["projected"], 0)), 0.0)

    def _departures_of(self, advice: Recommendation) -> tuple[int, int]:
        details = advice.details
        first_date = date.fromisoformat(str(details["first_service_date"]))
        return (
            self.pending_departure(first_date, str(details["first"]), details["first_stop_sequence"]),
            self.pending_departure(advice.service_date, advice.train_id, details["stop_sequence"]),
        )

    def _subject(self, row: int) -> str:
        run, position = self.graph.locate(row)
        return subject_of(run.timetable, run.timetable.stations[position])

    def _proposal(self, first: int, second: int, saving_s: float, now: int) -> Proposal:
        nodes = self.graph.arrays.nodes
        (goes, goes_at), (waits, waits_at) = self.graph.locate(first), self.graph.locate(second)
        plan, other = waits.timetable, goes.timetable
        station, late = plan.stations[waits_at], _lateness_there(nodes[second])
        ready, other_ready = nodes["expected"].item(second), nodes["expected"].item(first)
        until = max(ready, other_ready, now) + self.settings.reorder.headway_seconds
        if other_ready <= ready:
            action = f"Send {other.train_id} on from {station} ahead of {plan.train_id}"
            stands_s = min(ready - other_ready, self._longest_stand_s(first, second))
            reason = (
                f"{plan.train_id} is booked to pass it but is {late}, "
                f"so {other.train_id} would stand for {minutes(stands_s)}."
            )
        else:
            latest = clock(until, plan.zone)
            stands_s = max(ready + self.settings.reorder.headway_seconds - other_ready, 0)
            action = f"Keep {plan.train_id} at {station} for {other.train_id} to pass, until {latest} at the latest"
            reason = (
                f"{plan.train_id} is {late} and would hold up {other.train_id}, which is "
                f"{_lateness_there(nodes[first])} and only {minutes(other_ready - ready, 1)} behind it."
            )
        return Proposal(
            subject=self._subject(second),
            zone=plan.zone,
            valid_until=until,
            action=action,
            reason=reason,
            expected_effect=round(saving_s / MINUTE, 1),
            effect_unit="minutes of delay saved, summed over stops",
            details={
                "stop_sequence": plan.stop_sequences[waits_at],
                "act_by": iso(max(min(ready, other_ready), now), plan.zone),
                "held_seconds": round(stands_s),
                "first": other.train_id,
                "first_service_date": other.service_date.isoformat(),
                "first_stop_sequence": other.stop_sequences[goes_at],
            },
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=station,
        )


@compiled
def _swaps(
    runs: Records, nodes: Records, directions: Records, sightings: Sightings, by: float, longest_wait_s: float
) -> list[tuple[int, int]]:
    """The changes of order that are possible, as the departures to go first and second. One is ready by `by`."""
    found = []
    for run in runs:
        row = nodes[run.reached].next if run.open and run.status == RUNNING and run.reached != NONE else NONE
        while row != NONE and nodes[row].expected <= by:
            node = nodes[row]
            if node.kind == DEPARTURE and not node.cancelled and can_pass_at(directions[node.direction], sightings):
                for other_row in neighbours(nodes, node):
                    other = nodes[other_row]
                    behind_s, its_run = other.expected - node.expected, runs[other.run]
                    coming = (
                        its_run.open and its_run.status <= RUNNING and not (other.passed or its_run.goes_unreported)
                    )
                    if (
                        not coming
                        or behind_s < 0
                        or max(node.expected - node.scheduled, other.expected - other.scheduled) < WORTH_REORDERING_S
                    ):
                        continue
                    if is_passed_by(nodes, node, other, True):
                        found.append((row, other_row))
                    elif (
                        0 < behind_s <= longest_wait_s and its_run.status == RUNNING and not its_run.overdue > SILENT_S
                    ):
                        found.append((other_row, row))
            row = node.next
    return found


@compiled
def _cost_s(nodes: Records, first: int, second: int, headway_s: int, most_s: float) -> float:
    """The delay that following the first train adds to the second, summed over its arrivals."""
    cost_s = added_s = 0.0
    ahead, row = first, second
    while row != NONE:
        node = nodes[row]
        if row != second:
            added_s = max(added_s - _slack_s(nodes[node.previous], node), 0.0)
        match = ahead
        while match != NONE and nodes[match].direction != node.direction:
            match = nodes[match].next
        if match != NONE:
            ahead = match
            if row != second and is_passed_by(nodes, nodes[match], node, True):
                ahead = NONE
            else:
                added_s = min(max(added_s, nodes[match].expected + headway_s - node.expected), most_s)
        if node.kind <= TERMINUS and not node.cancelled:
            cost_s += added_s
        row = node.next
    return cost_s


@compiled
def _slack_s(previous: Any, node: Any) -> float:
    """What a train could make up on the way to an event, beyond what it already needs for its own delay."""
    planned_s = node.scheduled - previous.scheduled
    slack_s = planned_s - HURRIED_DWELL_S if previous.kind == ARRIVAL else RUNNING_SLACK * planned_s
    return max(slack_s - max(previous.expected - previous.scheduled, 0), 0.0)


def _lateness_there(node: Any) -> str:
    return f"expected there {lateness(node['scheduled'], node['expected'])}"
