"""The trains ahead and behind, in the order in which they are really running."""

from typing import Any

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import (
    HEADWAY_S,
    LOST,
    NONE,
    TWIN_S,
    Records,
)

FAR_GAP_S = 3600.0
NOT_BLOCKED_S = -600.0
LEADERS_SEARCHED, FOLLOWERS_SEARCHED = 3, 2

FEATURES = (
    Feature("gap_here", "the gap to the train ahead"),
    Feature("leader_delay", "the delay of the train ahead there"),
    Feature("leader_gap", "the gap to the train ahead there"),
    Feature("leader_planned_gap", "the planned gap to the train ahead"),
    Feature("leader_to_go", "whether the train ahead has got there"),
    Feature("leader_horizontal_factor", "how much of its delay the train ahead had from others there"),
    Feature("tightest_gap", "how close it comes to the train ahead", FAR_GAP_S),
    Feature("blocked", "how long trains ahead may hold it", NOT_BLOCKED_S),
    Feature("tightest_behind", "how close the next train comes", FAR_GAP_S),
)


@compiled_in_place
def of_run(row: Any, run: Any, runs: Records, nodes: Records) -> None:
    if run.reached != NONE:
        row.gap_here = gaps(nodes[run.reached], nodes[run.reached].delay, runs, nodes)[1]


@compiled_in_place
def on_the_way(row: Any, node: Any, projected: float, runs: Records, nodes: Records) -> tuple[int, float]:
    """Returns the event of the train ahead, or NONE, and the gap to it."""
    ahead, gap_s, behind_s = gaps(node, projected, runs, nodes)
    row.tightest_gap, row.tightest_behind = min(row.tightest_gap, gap_s), min(row.tightest_behind, behind_s)
    if ahead != NONE and node.scheduled > nodes[ahead].scheduled:
        row.blocked = max(row.blocked, min(node.scheduled - nodes[ahead].scheduled, HEADWAY_S) - gap_s)
    return ahead, gap_s


@compiled_in_place
def at_event(row: Any, node: Any, ahead: int, gap_s: float, nodes: Records, delay_types: Records, now: int) -> None:
    row.leader_gap = gap_s
    if ahead != NONE:
        leader = nodes[ahead]
        row.leader_delay, row.leader_planned_gap = leader.expected - leader.scheduled, node.scheduled - leader.scheduled
        row.leader_to_go = leader.expected - now
        if leader.reported:
            row.leader_horizontal_factor = delay_types[ahead].horizontal_factor


@compiled_in_place
def gaps(node: Any, delay: float, runs: Records, nodes: Records) -> tuple[int, float, float]:
    """The event of the train just ahead, the gap to it, and the gap to the one behind, at that `delay`."""
    ahead, ahead_s, behind_s = NONE, FAR_GAP_S, FAR_GAP_S
    for backwards in (True, False):
        row = node.leader if backwards else node.follower
        for _ in range(LEADERS_SEARCHED if backwards else FOLLOWERS_SEARCHED):
            if row == NONE:
                break
            other = nodes[row]
            planned_s = node.scheduled - other.scheduled
            believable = other.credible if other.reported else runs[other.run].status != LOST
            if believable and abs(planned_s) >= TWIN_S and other.run != node.run:
                gap_s = node.scheduled - other.expected + delay
                # A train planned ahead mostly stays ahead, even if on paper it would be caught.
                if gap_s > (-HEADWAY_S if backwards else HEADWAY_S / 2):
                    if gap_s < ahead_s:
                        ahead, ahead_s = row, gap_s
                else:
                    behind_s = min(behind_s, -gap_s)
            row = other.leader if backwards else other.follower
    return ahead, ahead_s, behind_s
