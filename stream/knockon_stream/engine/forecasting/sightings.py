"""What a train's last position says of its delay.

Usual running says when the train should have been where it was seen. The gap between the two is time that it has lost
or gained since its last report. Trains do not run at an even speed, so a small gap is put down to that. Here a train
that left on time is seen halfway along a ten-minute link after nine minutes, which is four minutes behind:

>>> gap_s = gap_on_link_s(seen_at=540, fraction=0.5, leaves=0.0, arrives=600.0)
>>> gap_s, beyond_doubt_s(gap_s, link_s=600.0)
(240.0, 180.0)
"""

from typing import Any

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.graph.delay_propagation import clip
from knockon_stream.engine.records import NONE, TERMINUS, Records

DOUBT_S, DOUBT_SHARE_OF_LINK = 30.0, 0.05


@compiled_in_place
def delay_as_seen(run: Any, nodes: Records, delay_before: float, delay: float) -> float:
    """At the event ahead of a train, given the delays that usual running gives there and at the event before."""
    node = nodes[run.ahead]
    time = node.scheduled + delay
    if node.previous == NONE:
        run.position_gap = max(run.located_at - time, 0.0)
        return delay + run.position_gap
    time_before = nodes[node.previous].scheduled + delay_before
    if run.at_station and node.kind > TERMINUS:
        run.position_gap = run.located_at - min(max(run.located_at, time_before), time)
        return max(delay + run.position_gap, min(delay, 0.0))
    run.position_gap = gap_on_link_s(run.located_at, run.fraction, time_before, time)
    return delay + beyond_doubt_s(run.position_gap, time - time_before)


@compiled
def gap_on_link_s(seen_at: int, fraction: float, leaves: float, arrives: float) -> float:
    return seen_at - (leaves + fraction * (arrives - leaves))


@compiled
def beyond_doubt_s(gap_s: float, link_s: float) -> float:
    return gap_s - clip(gap_s, DOUBT_S + DOUBT_SHARE_OF_LINK * max(link_s, 0.0))
