"""Which other train, if any, was in the way of a reported event. No feed says; it is inferred from the gaps."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import ARRIVAL, HEADWAY_S, LATE_S, NONE, ORIGIN, TWIN_S, Arrays, Records

LEAST_GAP_S = 30  # any closer, and the two were on different tracks
AFTER_CROSSING_S = 120
QUICK_TURN_S = 420
NEIGHBOURS_SEARCHED = 4


@compiled
def train_ahead(arrays: Arrays, node: Any, carried: float) -> tuple[int, bool]:
    """The event that this one really came after, and whether it was near enough to have held it.

    `carried` is the delay that the train brought with it.
    """
    nodes, time = arrays.nodes, node.actual
    awaited = _waited_for(arrays, node, node.scheduled + carried) if node.awaited != NONE else NONE
    if awaited != NONE:
        return awaited, True
    ahead = _last_before(nodes, node, node.run, time - LEAST_GAP_S)
    if node.kind == ARRIVAL:  # the platform must be clear too, and a train that passes has no arrival
        left = _last_before(nodes, nodes[node.next], node.run, time - LEAST_GAP_S)
        if left != NONE and (ahead == NONE or nodes[left].actual > nodes[ahead].actual):
            ahead = left
    if ahead == NONE:
        return NONE, False
    # A punctual train is in the way only of one that has lost its own path.
    return ahead, max(nodes[ahead].delay, carried) >= LATE_S and time - nodes[ahead].actual <= HEADWAY_S


@compiled
def _waited_for(arrays: Arrays, node: Any, ready: float) -> int:
    """The late arrival that a departure followed at once, unless experience says that it does not wait for such."""
    nodes, direction, row, time = arrays.nodes, arrays.directions[node.direction], node.awaited, node.actual
    if node.kind == ORIGIN:
        believed, needs_s = arrays.runs[node.run].inbound_trust >= 0.4, max(direction.turn_s + 60, QUICK_TURN_S)
        within_s = needs_s + 120
    else:
        believed, needs_s, within_s = 2 * direction.waited + 2 >= direction.opposed, 60, AFTER_CROSSING_S
        other = _last_before(nodes, nodes[row], node.run, time)  # late trains cross others than planned
        if other != NONE and not nodes[other].actual < nodes[row].actual <= time:
            row = other
    arrival = nodes[row]
    just_before = ready - needs_s < arrival.actual <= time <= arrival.actual + within_s
    return row if believed and arrival.credible and arrival.delay >= LATE_S and just_before else NONE


@compiled
def _last_before(nodes: Records, booked: Any, own_run: int, time: int) -> int:
    """Of the other trains booked around an event in its direction, the last that was there by some time."""
    last = NONE
    for backwards in (True, False):
        row = booked.leader if backwards else booked.follower
        for _ in range(NEIGHBOURS_SEARCHED):
            if row == NONE:
                break
            other = nodes[row]
            distinct = other.run != own_run and abs(other.scheduled - booked.scheduled) >= TWIN_S
            if distinct and other.credible and other.actual <= time:
                last = row if last == NONE or other.actual > nodes[last].actual else last
            row = other.leader if backwards else other.follower
    return last
