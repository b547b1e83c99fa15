"""Runs from which no report can be expected, and which are shown as the timetable or the operator has them.

Some trains are in the timetable and never in the feed, and some feeds give estimates but no actual times. The silence
of such a train means nothing. It is presumed to pass each stop at the time that we were told. Neither applies to a
train while its positions are coming. But if they were all that we had of it and they stop, as many do short of the last
station, it is presumed to run on with the delay that it had.
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.freshness import silent_until
from knockon_stream.engine.records import NONE, Records
from knockon_stream.engine.times import HOUR, MINUTE

GIVES_NO_REPORTS_AFTER_S = 6 * HOUR  # longer than a night
SURELY_LEFT_AFTER_S = 5 * MINUTE


@compiled
def is_only_timetabled(run: Any) -> bool:
    """Its plan came from the timetable, and the feed has not spoken of it."""
    return run.timetabled and run.reached == NONE and run.estimated_at == 0


@compiled
def has_left_unreported(run: Any, nodes: Records, network: Any) -> bool:
    """By the operator's estimate it has left, and no train reports, or the operator has since spoken of later stops."""
    if run.reached != NONE or run.estimated_at == 0:
        return False
    leaves = nodes[run.first].scheduled + first_estimate(run, nodes)
    gives_reports = network.heard_at - network.reported_at < GIVES_NO_REPORTS_AFTER_S
    return leaves < (run.estimated_at - SURELY_LEFT_AFTER_S if gives_reports else silent_until(network))


@compiled
def first_estimate(run: Any, nodes: Records) -> float:
    """The delay that the operator gave for the earliest event that it has spoken of, or else 0."""
    row = run.first
    while row != NONE and not nodes[row].estimated_at:
        row = nodes[row].next
    return 0.0 if row == NONE else float(nodes[row].estimate)


@compiled
def presumed_delay(run: Any, nodes: Records) -> float:
    """The delay that it starts with or, if its positions have stopped, that it was last seen with."""
    if run.reached == NONE:
        return first_estimate(run, nodes)
    return max(float(nodes[run.reached].delay), float(run.located_at - nodes[run.ahead].scheduled))
