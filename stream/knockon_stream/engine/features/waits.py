"""Arrivals that the train may wait for on the way: opposing trains, connections and its own set."""

from typing import Any

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import DEPARTURE, LOST, NONE, ORIGIN, Records
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.waits.ahead import wait_for
from knockon_stream.engine.waits.candidates import candidates
from knockon_stream.engine.waits.chances import BELIEVED

NO_WAIT_S = -600.0
FORESEEN_S = 75 * MINUTE
LONGEST_CROSSING_S = 20 * MINUTE

FEATURES = (
    Feature("crossing_wait", "waiting for a train coming the other way", NO_WAIT_S),
    Feature("opposed", "opposing trains on the way", NO_WAIT_S),
    Feature("believed_wait", "waiting for a late train", NO_WAIT_S),
    Feature("expected_wait", "late trains that it may wait for", 0),
    Feature("wait_chance", "how surely it waits for a late train", 0),
    Feature("possible_wait", "how long it may wait for a late train", 0),
)


@compiled
def on_the_way(
    row: Any, target: int, projected: float, runs: Records, nodes: Records, slots: Records, waits: Records, now: int
) -> None:
    """At a departure."""
    node = nodes[target]
    leaves = node.scheduled + float(projected)
    opposing = _planned_to_cross(runs, nodes, target) if node.kind == DEPARTURE else NONE
    if opposing != NONE:
        wait_s = nodes[opposing].expected - leaves
        row.opposed = max(row.opposed, wait_s)
        if (
            wait_s > row.crossing_wait
            and wait_for(runs, nodes, slots, waits, node, opposing, leaves).chance >= BELIEVED
        ):
            row.crossing_wait = wait_s
    if leaves - now > FORESEEN_S:
        return
    ready = node.scheduled if node.kind == ORIGIN else leaves  # a start's projection has its believed wait in it
    for other in candidates(runs, nodes, target, ready, False):
        wait = wait_for(runs, nodes, slots, waits, node, other, ready)
        wait_s = wait.until - leaves
        if wait.chance >= BELIEVED:
            row.believed_wait = max(row.believed_wait, wait_s)
        if wait.chance * wait_s > row.expected_wait:
            row.expected_wait, row.wait_chance, row.possible_wait = wait.chance * wait_s, wait.chance, wait_s


@compiled_in_place
def _planned_to_cross(runs: Records, nodes: Records, row: int) -> int:
    """The last arrival that is planned, just before a departure, from the side that it leaves by."""
    node = nodes[row]
    while nodes[row].later != NONE and nodes[nodes[row].later].scheduled <= node.scheduled + MINUTE:
        row = nodes[row].later
    while row != NONE and nodes[row].scheduled >= node.scheduled + MINUTE - LONGEST_CROSSING_S:
        other = nodes[row]
        if other.direction_key == node.opposite_key and other.run != node.run:
            return row if runs[other.run].status != LOST else NONE
        row = other.earlier
    return NONE
