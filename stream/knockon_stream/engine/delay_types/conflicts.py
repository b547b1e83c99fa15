"""Which other train, if any, was in the way of a reported event.

No feed says that a train was held, so we infer it from the gaps. A train that loses four minutes, and leaves a minute
after a late train comes in, probably waited for it. `waited_for` weighs that against the chance of losing the time
alone. If no wait is likely, `train_ahead` looks for a train that it was following closely.
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import ARRIVAL, HEADWAY_S, LATE_S, NONE, TWIN_S, Arrays, Records
from knockon_stream.engine.waits.candidates import (
    LONGEST_CLEARANCE_S,
    MOVED_CROSSING,
    candidates,
    relation_of,
)
from knockon_stream.engine.waits.chances import chance_of_waiting, clearance, level_keys

LEAST_GAP_S = 30  # any closer, and the two were on different tracks
NEIGHBOURS_SEARCHED = 4
NOTICEABLE_S = 30
LEAST_SPREAD_S, ESTIMATE_SPREAD_S = 20, 60
LEAST_CHANCE_OF_MISSED_REPORT = 0.15
# A train loses time by itself at this share of its events, and the chance of each loss falls with its square.
OWN_LOSS_SHARE, TYPICAL_OWN_LOSS_S = 0.16, 45.0
CLEARLY_LATE_S = 360  # another train less late than this is blamed less readily, unless trains always wait for it


@compiled
def waited_for(arrays: Arrays, row: int, carried: float) -> tuple[int, int, float]:
    """The late event that best explains the time lost at a report, their relation, and the odds that it does.

    The odds set the chance of waiting for it and then leaving just when this train did, against that of losing so much
    time alone. `carried` is the delay that the train brought with it.
    """
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    lost_s, ready = node.delay - carried, node.scheduled + carried
    best = NONE, NONE, 0.0
    if lost_s < NOTICEABLE_S:
        return best
    if_alone = OWN_LOSS_SHARE * TYPICAL_OWN_LOSS_S / (lost_s + TYPICAL_OWN_LOSS_S) ** 2
    for other_row in candidates(runs, nodes, row, ready, True):
        other, relation = nodes[other_row], relation_of(runs, nodes, node, other_row)
        came, error_s = float(other.expected), 0 if other.reported else ESTIMATE_SPREAD_S
        if not other.passed:  # this train has left, so if it waited then the other's report was missed
            came = other.scheduled + float(arrays.forecasts[other_row].projected_if_missed)
        other_delay = came - other.scheduled
        gap_s = node.actual - came
        if runs[other.run].reached == NONE or other_delay < LATE_S or not -error_s <= gap_s <= LONGEST_CLEARANCE_S:
            continue
        keys = level_keys(arrays.slots, node, other, relation)
        usual_s, spread_s = clearance(arrays.waits, keys, relation)
        spread_s = max(spread_s, LEAST_SPREAD_S) + error_s
        if_waited = np.exp(-max(gap_s - usual_s, 0.0) / spread_s) / (usual_s + spread_s)
        chance = chance_of_waiting(arrays.waits, keys, relation, came - ready)
        odds = chance * if_waited / if_alone
        # A train passes on no more delay than it has, unless the two were not planned to meet here.
        odds *= min((other_delay + NOTICEABLE_S) / (lost_s if relation == MOVED_CROSSING else node.delay), 1.0) ** 3
        if not other.passed:
            odds *= max(1 - arrays.forecasts[other_row].report_rate, LEAST_CHANCE_OF_MISSED_REPORT)
        odds *= min(other_delay / CLEARLY_LATE_S, 1.0) ** (3 * (1 - chance))
        if odds > best[2]:
            best = other_row, relation, odds
    return best


@compiled
def telling_report(nodes: Records, row: int) -> int:
    """The report that says how late an event is, or NONE.

    If its own was missed, that is its train's next: the one before may be from when the train was still on time.
    """
    later = row
    while later != NONE and nodes[later].passed and not nodes[later].reported:
        later = nodes[later].next
    if later != NONE and nodes[later].credible:
        return later
    while row != NONE and not nodes[row].reported:
        row = nodes[row].previous
    return row


@compiled
def train_ahead(arrays: Arrays, node: Any, carried: float) -> tuple[int, bool]:
    """The last event of another train on the same track, and whether that train was close enough to hold this one."""
    nodes, time = arrays.nodes, node.actual
    ahead = _last_before(nodes, node, node.run, time - LEAST_GAP_S)
    if node.kind == ARRIVAL:  # the platform must be clear too, and a train that passes has no arrival
        left = _last_before(nodes, nodes[node.next], node.run, time - LEAST_GAP_S)
        if left != NONE and (ahead == NONE or nodes[left].actual > nodes[ahead].actual):
            ahead = left
    if ahead == NONE:
        return NONE, False
    # Two punctual trains are not in each other's way, however close they are planned.
    return ahead, max(nodes[ahead].delay, carried) >= LATE_S and time - nodes[ahead].actual <= HEADWAY_S


@compiled
def _last_before(nodes: Records, booked: Any, own_run: int, time: int) -> int:
    """Of the other trains planned just before and after `booked` in its direction, the last reported by `time`."""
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
