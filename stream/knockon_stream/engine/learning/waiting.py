"""Whether departures wait for the arrivals that they might."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.learning.usual import USUAL_TURN_S, clip
from knockon_stream.engine.records import NONE, ORIGIN, Arrays


@compiled
def learn_waiting(arrays: Arrays, node: Any, carried: float) -> None:
    """If the awaited arrival came after this departure was ready, see whether the departure did wait for it."""
    awaited, direction = arrays.nodes[node.awaited], arrays.directions[node.direction]
    other = arrays.runs[awaited.run]
    arrives = awaited.scheduled + (awaited.delay if awaited.passed else awaited.delay_if_missed)
    if other.reached == NONE or arrives < node.scheduled + max(carried, 0) - (60 if node.kind == ORIGIN else -30):
        return
    waited = awaited.passed and 0 <= node.actual - arrives <= 1200
    if not waited and arrives < node.actual + 60:
        return  # its arrival may simply not have been reported
    if node.kind != ORIGIN:
        direction.opposed, direction.waited = 0.98 * direction.opposed + 1, 0.98 * direction.waited + waited
        return
    pairing = arrays.pairings[arrays.runs[node.run].pairing]
    pairing.count, pairing.hits = 0.9 * pairing.count + 1, 0.9 * pairing.hits + waited
    direction.turn_trials, direction.turn_hits = 0.98 * direction.turn_trials + 1, 0.98 * direction.turn_hits + waited
    if waited:
        usual_s = direction.turn_s or USUAL_TURN_S
        direction.turn_s = usual_s + clip(node.actual - arrives - usual_s, 120) / min(direction.turn_hits + 1, 10)
