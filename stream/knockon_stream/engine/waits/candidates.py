"""The other trains' events that an event might have to wait for, and how each is related to it.

The relation comes from the plans alone:

- SAME_BLOCK: the arrival that the plans say forms this run. INBOUND: the one that we guess does.
- OTHER_SET: another train that ends here, and so might form it instead.
- CROSSING: a train coming in from the side that this one leaves by, as on a single line.
- MOVED_CROSSING: the same, but planned to come in after this one has left. They meet only because this one is late.
- CONNECTION: a train coming in from another side.
- FOLLOWING: a train planned ahead in the same direction.
"""

from typing import Any

from knockon_schemas.outputs import HeldBy
from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.records import (
    DEPARTURE,
    FINISHED,
    LATE_S,
    NONE,
    ORIGIN,
    TERMINUS,
    TWIN_S,
    Records,
)
from knockon_stream.engine.times import HOUR, MINUTE

SAME_BLOCK, INBOUND, OTHER_SET, CROSSING, MOVED_CROSSING, CONNECTION, FOLLOWING = range(7)
WAYS: tuple[HeldBy, ...] = ("turnaround", "turnaround", "turnaround", "crossing", "crossing", "connection", "following")

SHORTEST_TURNAROUND_S, LONGEST_TURNAROUND_S = 3 * MINUTE, 2 * HOUR
PLANNED_WITHIN_S = 50 * MINUTE  # how far back in the station's timetable to look, except from a run's start
MOVED_CROSSING_WITHIN_S = 10 * MINUTE
LONGEST_CLEARANCE_S = 15 * MINUTE  # from the other event to the end of a wait for it
MOST_CANDIDATES = 12


@compiled
def candidates(runs: Records, nodes: Records, row: int, ready: float, following: bool) -> list[int]:
    """The run's inbound working, and the late events at the station that are not long over by `ready`.

    `ready` is when this train could go if it waited for nobody. Departures are included only if `following`.
    """
    node = nodes[row]
    inbound = runs[node.run].inbound if node.kind == ORIGIN else NONE
    found = [inbound for _ in range(inbound != NONE and _is_believable(runs, nodes[inbound]))]
    since = node.scheduled - (LONGEST_TURNAROUND_S if node.kind == ORIGIN else PLANNED_WITHIN_S)
    is_late = ready - node.scheduled >= LATE_S
    until = min(ready + MOVED_CROSSING_WITHIN_S, node.scheduled + HOUR) if is_late else node.scheduled + MINUTE
    while nodes[row].later != NONE and nodes[nodes[row].later].scheduled <= until:
        row = nodes[row].later
    while row != NONE and nodes[row].scheduled >= since and len(found) < MOST_CANDIDATES:
        other = nodes[row]
        in_the_way = other.expected >= max(other.scheduled + LATE_S, ready - LONGEST_CLEARANCE_S)
        may_hold = in_the_way and (following or other.kind <= TERMINUS) and other.run != node.run and row != inbound
        if may_hold and _is_believable(runs, other) and relation_of(runs, nodes, node, row) != NONE:
            found.append(row)
        row = other.earlier
    return found


@compiled_in_place
def relation_of(runs: Records, nodes: Records, node: Any, other_row: int) -> int:
    """Why `node` might wait for another train's event, or NONE."""
    run, other = runs[node.run], nodes[other_row]
    planned_s = node.scheduled - other.scheduled
    if node.kind == ORIGIN and other_row == run.inbound:
        return SAME_BLOCK if run.same_block else INBOUND
    if other.direction == node.direction:
        return FOLLOWING if planned_s >= TWIN_S else NONE
    if other.kind > TERMINUS or node.kind not in (DEPARTURE, ORIGIN):
        return NONE
    if other.direction_key != node.opposite_key:
        return CONNECTION if planned_s >= 0 else NONE
    if node.kind == ORIGIN and other.kind == TERMINUS and planned_s >= SHORTEST_TURNAROUND_S and not run.same_block:
        return OTHER_SET
    return CROSSING if planned_s >= -MINUTE else MOVED_CROSSING


@compiled_in_place
def _is_believable(runs: Records, node: Any) -> bool:
    return node.credible if node.reported else runs[node.run].open and runs[node.run].status <= FINISHED
