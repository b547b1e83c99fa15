"""Trains that are shown as finished although their last arrival was never reported.

The engine goes on forecasting such a train, in case it is held outside its terminus. A board that did the same would
fill up with trains that came in long ago.
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.forecasting.projection import SURELY_NOT_MISSED
from knockon_stream.engine.graph.freshness import silent_until
from knockon_stream.engine.graph.progress import PRESUMED_FINISHED_AFTER_S
from knockon_stream.engine.records import NONE, RUNNING, Arrays


@compiled
def is_long_since_in(arrays: Arrays, run: Any, now: int) -> bool:
    """By its running, its position and the operator, it should have finished long ago.

    If too many reports are missing to have been lost, it may be stuck. An operator that was following it would say so.
    """
    if run.status != RUNNING or run.reached == NONE:
        return False
    expected, row = max(run.located_at, arrays.nodes[run.reached].actual), arrays.nodes[run.reached].next
    is_believable = run.silence <= SURELY_NOT_MISSED
    while row != NONE:
        node = arrays.nodes[row]
        if not node.cancelled:
            is_believable |= node.estimated_at != 0 or node.withdrawn_at != 0
            delay = arrays.forecasts[row].projected_if_missed
            expected = max(expected, node.scheduled + round(max(delay, node.estimate) if node.estimated_at else delay))
        row = node.next
    return is_believable and min(now, silent_until(arrays.network[0])) > expected + PRESUMED_FINISHED_AFTER_S
