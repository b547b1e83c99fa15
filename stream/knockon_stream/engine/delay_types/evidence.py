"""The type of a delay, the evidence for it, and its propagation factors, after Zhang et al. (2021).

A delay is vertical if the train brought it along, horizontal if another train passed it on, and otherwise primary.
Delays so linked form chains, and a factor is a delay's share of its chain so far: near 1 where the trouble starts, and
smaller as it spreads. Here a train leaves six minutes late, and makes the next one four minutes late:

>>> from knockon_stream.engine.records import DELAY_TYPE
>>> types = np.zeros(2, DELAY_TYPE)
>>> _set_factors(types, types[0], 360.0, earlier=NONE, leader=NONE)
>>> _set_factors(types, types[1], 240.0, earlier=NONE, leader=0)
>>> types["horizontal_factor"]
array([1. , 0.4], dtype=float32)
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.delay_types.conflicts import NOTICEABLE_S, telling_report, train_ahead, waited_for
from knockon_stream.engine.delay_types.neighbours import Floats, Labels, compressed, nearest_cluster
from knockon_stream.engine.graph.delay_propagation import carried_delay
from knockon_stream.engine.records import LATE_S, NONE, Arrays, Records
from knockon_stream.engine.waits.candidates import FOLLOWING

DELAY_TYPES = ("none", "primary", "vertical", "horizontal", "both")
ON_TIME, PRIMARY, VERTICAL, HORIZONTAL, BOTH = range(5)

RECOVERED_S = 30

# The seven features that Zhang et al. cluster on. A flag says only that the report before, or the leader, was late.
PAPER_FEATURES = (
    "delay",
    "previous_delay",
    "leader_delay",
    "previous_flag",
    "leader_flag",
    "running_deviation",
    "interval_deviation",
)
# We add two, each from 0 to 1. The first is high if the train probably waited, the second if it carried its delay in.
CLUSTER_FEATURES = (*PAPER_FEATURES, "wait_balance", "carried_balance")
BALANCE_POWER = 4  # it pushes a balance towards 0 or 1, since DBSCAN needs a gap to tell two kinds apart
EVIDENCE = np.dtype([(name, "f4") for name in (*CLUSTER_FEATURES, "wait_odds", "rule_type")])


@compiled
def type_delay(
    arrays: Arrays,
    row: int,
    previous: int,
    scratch: Records,
    columns: Floats,
    clusters: Labels,
    scale: Floats,
    k: int,
    cluster_types: Labels,
) -> tuple[int, float, float, int, int, int, int]:
    """Set a late node's type and factors, and fill `scratch[0]` with the evidence.

    The type is that of its cluster if `cluster_types` has any, and otherwise the rule's. Returns the type, the two
    factors, the cluster, the report of the train that held it up, their relation, and the report that most of its delay
    came from. The cluster and either report may be NONE.
    """
    nodes, types, evidence = arrays.nodes, arrays.delay_types, scratch[0]
    node = nodes[row]
    if previous != NONE and not (nodes[previous].credible or node.credible):  # wild, and not borne out
        previous = NONE
    carried, earlier = carried_delay(nodes, row, previous), _last_late(nodes, types, previous)
    awaited, relation, evidence.wait_odds = waited_for(arrays, row, carried)
    leader, close = telling_report(nodes, awaited), True
    if leader == NONE or evidence.wait_odds < 1:
        (leader, close), relation = train_ahead(arrays, node, carried), FOLLOWING

    # The rule: the delay is vertical if most of it was already there, and horizontal if time was lost close behind
    # another train. Fresh time lost with nobody in the way starts a primary delay.
    lost = node.delay - carried
    mostly_carried = earlier != NONE and carried >= lost
    horizontal = close and lost >= NOTICEABLE_S
    vertical = mostly_carried or (horizontal and earlier != NONE and carried >= LATE_S)
    kind = PRIMARY + vertical + 2 * horizontal

    evidence.delay = node.delay
    evidence.previous_delay = nodes[previous].delay if previous != NONE else 0.0
    evidence.leader_delay = nodes[leader].delay if leader != NONE else 0.0
    evidence.previous_flag, evidence.leader_flag = evidence.previous_delay >= LATE_S, evidence.leader_delay >= LATE_S
    evidence.running_deviation = evidence.delay - evidence.previous_delay
    evidence.interval_deviation = evidence.delay - evidence.leader_delay
    evidence.wait_balance = _balance(float(evidence.wait_odds), 1.0)
    evidence.carried_balance = _balance(carried, max(lost, 0.0))
    evidence.rule_type = kind

    cluster = NONE
    if k:
        cluster = nearest_cluster(compressed(scratch.view(np.float32)[: len(scale)]) * scale, columns, clusters, k)
        if len(cluster_types):
            kind = cluster_types[cluster]

    typed = types[row]
    typed.delay_type = kind
    earlier = earlier if kind in (VERTICAL, BOTH) else NONE
    leader = leader if kind in (HORIZONTAL, BOTH) and close else NONE
    _set_factors(types, typed, node.delay, earlier, leader)
    passed_on = leader != NONE and types[leader].delay_type != ON_TIME
    source = leader if passed_on and not (earlier != NONE and mostly_carried) else earlier
    factors = round(np.float64(typed.vertical_factor), 4), round(np.float64(typed.horizontal_factor), 4)
    return kind, factors[0], factors[1], cluster, leader, relation, source


@compiled
def _balance(one: float, other: float) -> float:
    one, other = np.float64(one) ** BALANCE_POWER, np.float64(other) ** BALANCE_POWER
    return one / (one + other)


@compiled
def _last_late(nodes: Records, types: Records, row: int) -> int:
    """The train's last late report, unless it has recovered since. A dip just under a minute is no recovery."""
    while row != NONE and not (nodes[row].reported and types[row].delay_type != ON_TIME):
        if nodes[row].reported and nodes[row].delay < RECOVERED_S:
            return NONE
        row = nodes[row].previous
    return row


@compiled
def _set_factors(types: Records, typed: Any, delay: float, earlier: int, leader: int) -> None:
    """Equation 3 of the paper: in each direction, this delay over the sum of those along its chain so far."""
    typed.vertical_sum = delay + (types[earlier].vertical_sum if earlier != NONE else 0.0)
    typed.horizontal_sum = delay + (types[leader].horizontal_sum if leader != NONE else 0.0)
    typed.vertical_factor, typed.horizontal_factor = delay / typed.vertical_sum, delay / typed.horizontal_sum
