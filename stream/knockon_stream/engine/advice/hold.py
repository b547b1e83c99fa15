"""On a frequent service, hold a train that is running away from the one behind.

Passengers come at random, so more of them fall into a long gap than a short one, and even gaps mean the least waiting.
Those who board at a stop wait rate * headway² / 2 in all. With a headway `ahead` of a train and a gap `behind` it,
holding it for x saves rate * x * (behind - ahead - x) at each stop still to come, and costs everyone on board x.
So an empty train with two minutes ahead and six behind is best held for two minutes, and a full one for less.
"""

from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_schemas.messages import Demand
from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.compiling import compiled
from knockon_stream.engine.advice.adviser import Adviser, Proposal, subject_of
from knockon_stream.engine.advice.boarding import Boarding
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.advice.wording import clock, minutes
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.records import DEPARTURE, NONE, ORIGIN, RUNNING, TWIN_S, Records
from knockon_stream.engine.times import MINUTE, iso

FEWEST_STOPS = 3
ROUNDED_TO_S = 5
DECIDED_WITHIN_S = 2 * MINUTE  # of the least notice; any earlier and a better forecast is still to come


class Gaps(NamedTuple):
    """The gaps around a departure. `uneven_s` is, at each of the run's events, the gap behind less the one ahead."""

    leaves: int
    ahead_s: int
    behind_s: int
    uneven_s: NDArray[np.float64]


class HoldAdviser(Adviser):
    kind = "hold"

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        super().__init__(graph, settings, disruptions)
        self._boarding = Boarding()
        self._guessed = False

    def hear_count(self, count: Demand) -> None:
        self._boarding.count(count)

    def lacks(self, now: int) -> str | None:
        return "has no demand counts for a line, so it takes every stop there to be as busy" if self._guessed else None

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        arrays, limits = self.graph.arrays, self.settings.hold
        earliest, frequent_s = now + limits.notice_seconds, limits.frequent_minutes * MINUTE
        for row in _running_away(arrays.runs, arrays.nodes, earliest, frequent_s, 2 * limits.shortest_seconds):
            run, position = self.graph.locate(row)
            plan = run.timetable
            is_metro = self._boarding.is_counted(plan.stations[position], now) or self._is_one_service(row)
            if is_metro and subject_of(plan) not in raised and (proposal := self._weigh(row, now)):
                yield proposal

    def holds(self, advice: Recommendation, now: int) -> bool:
        """While the train has not left, and leaving at the advised time would still not crowd the one behind."""
        row = self.pending_departure(advice.service_date, advice.train_id, advice.details["stop_sequence"])
        nodes = self.graph.arrays.nodes
        if row == NONE or (follower := nodes["follower"][row]) == NONE:
            return False
        behind_s = nodes["expected"][follower] - advice.valid_until.timestamp()
        return behind_s >= float(advice.details["gap_ahead_seconds"])

    def state(self, kind: AdviceKind) -> Any:
        return self._boarding.state()

    def restore(self, kind: AdviceKind, state: Any) -> None:
        self._boarding.restore(state)

    def _is_one_service(self, row: int) -> bool:
        """Whether the trains ahead and behind call at the same stations, so that passengers take whichever comes."""
        nodes = self.graph.arrays.nodes
        trains = map(self.graph.locate, (row, nodes["leader"][row], nodes["follower"][row]))
        own, ahead, behind = (run.timetable.stations[position:] for run, position in trains)
        return own == ahead == behind

    def _weigh(self, row: int, now: int) -> Proposal | None:
        graph, limits, nodes = self.graph, self.settings.hold, self.graph.arrays.nodes
        run, position = graph.locate(row)
        plan = run.timetable
        leaves, ahead_s, behind_s, uneven_s = _gaps(nodes, row, len(plan))
        flow = self._boarding.flow(plan, position, now)
        shared = ~np.isnan(uneven_s)
        rate, pull = float(flow.boarding[shared].sum()), float((flow.boarding * uneven_s)[shared].sum())
        if rate <= 0:
            return None
        aboard = flow.staying_aboard * max(ahead_s, 0)
        best_s = min((pull - limits.aboard_weight * aboard) / (2 * rate), limits.longest_seconds)
        hold_s = round(best_s / ROUNDED_TO_S) * ROUNDED_TO_S
        if hold_s < limits.shortest_seconds:
            return None
        self._guessed |= not flow.counted
        station, until = plan.stations[position], leaves + hold_s
        behind = graph.locate(int(nodes["follower"][row]))[0].timetable.train_id
        held = f", with about {aboard:,.0f} on board" if flow.counted else ""
        in_all = f", or {aboard * hold_s / MINUTE:,.0f} passenger-minutes in all" if flow.counted else ""
        return Proposal(
            subject=subject_of(plan),
            zone=plan.zone,
            valid_until=until,
            action=f"Hold {plan.train_id} at {station} for {hold_s} s, until {clock(until, plan.zone, exact=True)}",
            reason=(
                f"It will leave {minutes(ahead_s, 1)} after the train ahead{held}, and {behind} will not follow for "
                f"{minutes(behind_s, 1)}. Holding it evens the gaps at {shared.sum()} stops, "
                f"and costs everyone on board {hold_s} s{in_all}."
            ),
            expected_effect=round(hold_s * (pull - hold_s * rate) / MINUTE, 1),
            effect_unit="passenger-minutes of waiting saved"
            + ("" if flow.counted else ", at one entry a minute a stop"),
            details={
                "stop_sequence": plan.stop_sequences[position],
                "act_by": iso(leaves, plan.zone),
                "hold_seconds": hold_s,
                "gap_ahead_seconds": ahead_s,
                "gap_behind_seconds": behind_s,
                "train_behind": behind,
                "on_board_minutes_added": round(aboard * hold_s / MINUTE, 1),
            },
            service_date=plan.service_date,
            train_id=plan.train_id,
            station=station,
        )


@compiled
def _uneven_s(nodes: Records, node: Any) -> int:
    """How much longer the gap behind will be than the one ahead, beyond what the timetable intends."""
    leader, follower = nodes[node.leader], nodes[node.follower]
    expected_s = follower.expected + leader.expected - 2 * node.expected
    return expected_s - max(follower.scheduled + leader.scheduled - 2 * node.scheduled, 0)


@compiled
def _is_call_between(nodes: Records, node: Any) -> bool:
    if node.cancelled or node.kind not in (DEPARTURE, ORIGIN) or node.leader == NONE or node.follower == NONE:
        return False
    return nodes[node.leader].kind in (DEPARTURE, ORIGIN) and nodes[node.follower].kind in (DEPARTURE, ORIGIN)


@compiled
def _running_away(runs: Records, nodes: Records, earliest: int, frequent_s: float, least_s: int) -> list[int]:
    """The next departure of each train on a frequent service whose gaps will be uneven by `least_s` or more."""
    found = []
    for run in runs:
        if not run.open or run.status > RUNNING or run.start > earliest + DECIDED_WITHIN_S:
            continue
        row = run.first if run.reached == NONE else nodes[run.reached].next
        while row != NONE and (nodes[row].kind not in (DEPARTURE, ORIGIN) or nodes[row].expected < earliest):
            row = nodes[row].next
        if row == NONE or not _is_call_between(nodes, nodes[row]):
            continue
        node = nodes[row]
        leader, follower = nodes[node.leader], nodes[node.follower]
        planned_s = node.scheduled - leader.scheduled, follower.scheduled - node.scheduled
        frequent = min(planned_s) >= TWIN_S and max(planned_s) <= frequent_s
        in_service = runs[follower.run].status <= RUNNING and (leader.passed or runs[leader.run].status <= RUNNING)
        in_order = leader.expected <= node.expected <= earliest + DECIDED_WITHIN_S
        is_seen = not (run.goes_unreported or runs[leader.run].goes_unreported or runs[follower.run].goes_unreported)
        if frequent and in_service and is_seen and in_order and _uneven_s(nodes, node) >= least_s:
            found.append(row)
    return found


@compiled
def _gaps(nodes: Records, row: int, events: int) -> Gaps:
    """`uneven_s` is NaN where the train does not call between the same two others, or everywhere if it seldom does."""
    first, uneven_s = nodes[row], np.full(events, np.nan)
    leader, follower, stops = nodes[first.leader], nodes[first.follower], 0
    while row != NONE:
        node = nodes[row]
        if _is_call_between(nodes, node) and (nodes[node.leader].run, nodes[node.follower].run) == (
            leader.run,
            follower.run,
        ):
            uneven_s[node.position] = _uneven_s(nodes, node)
            stops += 1
        row = node.next
    if stops < FEWEST_STOPS:
        uneven_s[:] = np.nan
    leaves = first.expected
    return Gaps(leaves, leaves - leader.expected, follower.expected - leaves, uneven_s)
