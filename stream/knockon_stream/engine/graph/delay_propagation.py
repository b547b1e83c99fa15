"""How a delay usually changes from one event to the next. We call that the gain: it is positive if time is lost.

It has three parts. The timetable gives the first: a long dwell absorbs delay, and nobody leaves early. The second is
what trains of that lateness have done on that link, and the third what this service does beyond that. Before anything
has been learnt, a train that is five minutes late into a three-minute stop leaves three minutes late:

>>> import numpy as np
>>> from knockon_stream.engine.records import NODE, SLOT, TIMING
>>> nodes, timing, slot = np.zeros(2, NODE), np.zeros(1, TIMING)[0], np.zeros(1, SLOT)[0]
>>> nodes["kind"], nodes["scheduled"] = [ARRIVAL, DEPARTURE], [0, 180]
>>> usual_delay(nodes[1], nodes[0], timing, slot, 300.0)
180.0
"""

from typing import Any

from knockon_stream.compiling import compiled, compiled_with
from knockon_stream.engine.records import (
    ARRIVAL,
    DEPARTURE,
    LATENESS_KNOTS_S,
    NONE,
    Records,
)

SHORTEST_DWELL_S = 60
LONGEST_NON_STOP_S = 3 * 3600  # a link planned to take longer than this hides a layover


@compiled_with(inline="always")
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@compiled
def knot_below(delay: float) -> tuple[int, float]:
    """The index of the last of `LATENESS_KNOTS_S` below a delay, and its share of the way from there to the next."""
    knot = 0
    while knot < len(LATENESS_KNOTS_S) - 2 and delay > LATENESS_KNOTS_S[knot + 1]:
        knot += 1
    share = (delay - LATENESS_KNOTS_S[knot]) / (LATENESS_KNOTS_S[knot + 1] - LATENESS_KNOTS_S[knot])
    return knot, min(max(share, 0.0), 1.0)


@compiled
def dwell_slack_s(node: Any, previous: Any) -> int:
    """The delay that a train can shed by cutting its dwell short; 0 unless `node` is the end of a dwell."""
    is_dwell = node.kind == DEPARTURE and previous.kind == ARRIVAL
    return max(node.scheduled - previous.scheduled - SHORTEST_DWELL_S, 0) if is_dwell else 0


@compiled
def carried_delay(nodes: Records, row: int, previous: int) -> float:
    """What is left at an event of the previous report's delay, after the spare time in the dwells since."""
    if previous == NONE:
        return 0.0
    delay = float(nodes[previous].delay)
    while row != previous:
        node = nodes[row]
        row = node.previous
        delay -= dwell_slack_s(node, nodes[row])
    return max(delay, 0.0)


@compiled
def _by_timetable(node: Any, previous: Any, delay: float) -> float:
    layover_s = max(node.scheduled - previous.scheduled - LONGEST_NON_STOP_S, 0)
    delay -= clip(delay, layover_s)
    if node.kind != DEPARTURE or node.cancelled:
        return delay
    return max(delay - dwell_slack_s(node, previous), 0.0)


@compiled
def _link_gain(timing: Any, delay: float) -> float:
    knot, share = knot_below(delay)
    return timing.gain[knot] * (1 - share) + timing.gain[knot + 1] * share


@compiled
def usual_delay(node: Any, previous: Any, timing: Any, slot: Any, delay: float) -> float:
    """The delay at a node, given that at the one before."""
    return _by_timetable(node, previous, delay) + _link_gain(timing, delay) + slot.gain
