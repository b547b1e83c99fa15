"""What a departure that is still to come may wait for."""

from typing import Any, NamedTuple

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import DEPARTURE, NONE, ORIGIN, Arrays, Records
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.waits.candidates import FOLLOWING, candidates, relation_of
from knockon_stream.engine.waits.chances import BELIEVED, ONE_TRACK_FROM, chance_of_waiting, clearance, level_keys

WORTH_TELLING = 0.25  # the chance from which news of an arrival has the departure forecast again
TELLS_WITHIN_S = 5 * MINUTE


class Wait(NamedTuple):
    """If the departure does wait for `arrival`, it leaves at `until`."""

    arrival: int
    relation: int
    chance: float
    until: float


@compiled
def wait_for(
    runs: Records, nodes: Records, slots: Records, waits: Records, node: Any, other: int, ready: float
) -> Wait:
    arrival, relation = nodes[other], relation_of(runs, nodes, node, other)
    keys, arrives = level_keys(slots, node, arrival, relation), arrival.expected
    planned_s = node.scheduled - arrival.scheduled
    clearance_s = clearance(waits, keys, relation)[0]
    until = arrives + (min(clearance_s, planned_s) if planned_s >= 0 else clearance_s)
    return Wait(other, relation, chance_of_waiting(waits, keys, relation, arrives - ready), until)


@compiled
def believed_wait(arrays: Arrays, row: int) -> Wait:
    """Of the arrivals that a departure probably waits for if it must, the one that lets it go last. It may be NONE."""
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    ready = node.scheduled + (0.0 if node.kind == ORIGIN else arrays.forecasts[row].projected)
    last = Wait(NONE, NONE, 0.0, 0.0)
    if node.kind in (DEPARTURE, ORIGIN) and not node.cancelled:
        for other in candidates(runs, nodes, row, ready, False):
            wait = wait_for(runs, nodes, arrays.slots, arrays.waits, node, other, ready)
            if wait.chance >= BELIEVED and wait.until > last.until:
                last = wait
    return last


@compiled
def believed_leader(arrays: Arrays, row: int) -> Wait:
    """Of the late trains that will be just ahead at an event, the last that it probably cannot pass. It may be NONE."""
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    last, ready = Wait(NONE, NONE, 0.0, 0.0), node.scheduled + float(arrays.forecasts[row].projected)
    for other in candidates(runs, nodes, row, ready, True):
        if relation_of(runs, nodes, node, other) == FOLLOWING and nodes[other].expected <= node.expected:
            wait = wait_for(runs, nodes, arrays.slots, arrays.waits, node, other, ready)
            if wait.chance >= ONE_TRACK_FROM and wait.until > last.until:
                last = wait
    return last


@compiled
def tell_those_waiting(runs: Records, nodes: Records, slots: Records, waits: Records, row: int, latest: int) -> None:
    """Have the departures forecast again that may wait for an arrival, which is or was expected as late as `latest`."""
    later = nodes[row].later
    while later != NONE and nodes[later].scheduled <= latest + TELLS_WITHIN_S:
        node, run = nodes[later], runs[nodes[later].run]
        later = node.later
        if node.kind in (DEPARTURE, ORIGIN) and not node.passed and not run.stale and node.run != nodes[row].run:
            relation = relation_of(runs, nodes, node, row)
            keys = level_keys(slots, node, nodes[row], relation)
            run.stale = run.open and chance_of_waiting(waits, keys, relation, 0.0) >= WORTH_TELLING
