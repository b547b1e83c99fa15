"""What an event that is still to come will probably wait for, and until when.

A departure that waits leaves a clearance after the awaited arrival: the time to turn a set round, clear a single line
or change trains. If the timetable plans a shorter gap between the two than we have seen, we take the timetable's.
"""

from typing import Any, NamedTuple

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.records import DEPARTURE, NONE, ORIGIN, Arrays, Records
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.waits.candidates import FOLLOWING, candidates, relation_of
from knockon_stream.engine.waits.chances import BELIEVED, ONE_TRACK_FROM, chance_of_waiting, clearance, level_keys

REFORECAST_FROM_CHANCE = 0.25  # of waiting for an arrival whose time has changed
REFORECAST_WITHIN_S = 5 * MINUTE


class Wait(NamedTuple):
    """If the departure does wait for `arrival`, it leaves at `until`."""

    arrival: int
    relation: int
    chance: float
    until: float


@compiled_in_place
def wait_for(
    runs: Records, nodes: Records, slots: Records, waits: Records, node: Any, other: int, ready: float
) -> Wait:
    arrival, relation = nodes[other], relation_of(runs, nodes, node, other)
    keys = level_keys(slots, node, arrival, relation)
    chance = chance_of_waiting(waits, keys, relation, arrival.expected - ready)
    return Wait(other, relation, chance, end_of_wait(waits, keys, relation, node, arrival))


@compiled_in_place
def end_of_wait(waits: Records, keys: tuple[int, int, int, int], relation: int, node: Any, other: Any) -> float:
    planned_s, clearance_s = node.scheduled - other.scheduled, clearance(waits, keys, relation)[0]
    return other.expected + (min(clearance_s, planned_s) if planned_s >= 0 else clearance_s)


@compiled
def believed_wait(arrays: Arrays, row: int) -> Wait:
    """The probable wait that ends last. Its `arrival` is NONE if the departure is not likely to wait for any."""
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
    """As `believed_wait`, for the late trains just ahead in the same direction that it probably cannot pass."""
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    last, ready = Wait(NONE, NONE, 0.0, 0.0), node.scheduled + float(arrays.forecasts[row].projected)
    for other in candidates(runs, nodes, row, ready, True):
        if relation_of(runs, nodes, node, other) == FOLLOWING and nodes[other].expected <= node.expected:
            wait = wait_for(runs, nodes, arrays.slots, arrays.waits, node, other, ready)
            if wait.chance >= ONE_TRACK_FROM and wait.until > last.until:
                last = wait
    return last


@compiled_in_place
def tell_those_waiting(runs: Records, nodes: Records, slots: Records, waits: Records, row: int, latest: int) -> None:
    """An arrival has moved, to or from `latest`. Mark each run that may wait for it as needing a new forecast."""
    later = nodes[row].later
    while later != NONE and nodes[later].scheduled <= latest + REFORECAST_WITHIN_S:
        node, run = nodes[later], runs[nodes[later].run]
        later = node.later
        if node.kind in (DEPARTURE, ORIGIN) and not node.passed and not run.stale and node.run != nodes[row].run:
            relation = relation_of(runs, nodes, node, row)
            keys = level_keys(slots, node, nodes[row], relation)
            run.stale = run.open and chance_of_waiting(waits, keys, relation, 0.0) >= REFORECAST_FROM_CHANCE
