"""The evidence on one delay, the rule and the nearest neighbours that judge it, and its propagation factors."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from knockon_stream.engine.records import NONE, ORIGIN, TWIN_S, Arrays, Records

DELAY_TYPES = ("none", "primary", "vertical", "horizontal", "both")
ON_TIME, PRIMARY, VERTICAL, HORIZONTAL, BOTH = range(5)

LATE_S = 60
CLOSE_BEHIND_S = 210  # about one signalling headway
NOTICEABLE_S = 20

# The seven features that Zhang et al. cluster on. Their flags say "late"; ours say "late enough to matter here".
CLUSTER_FEATURES = (
    "delay",
    "previous_delay",
    "leader_delay",
    "previous_flag",
    "leader_flag",
    "running_deviation",
    "interval_deviation",
)
_CONTEXT = ("planned_running", "planned_interval", "previous_factor", "leader_factor", "rule_type")
EVIDENCE = np.dtype([(name, "f4") for name in (*CLUSTER_FEATURES, *_CONTEXT)] + [("leader", "i4")])


class Prototypes(NamedTuple):
    """Delays that clustering has labelled. `points` are the signed logarithms of the features, times `scale`."""

    points: NDArray[np.float32]
    types: NDArray[np.int8]
    scale: NDArray[np.float32]
    k: int


NO_PROTOTYPES = Prototypes(np.zeros((0, 7), np.float32), np.zeros(0, np.int8), np.ones(7, np.float32), 0)


@njit(cache=True)
def type_delay(
    arrays: Arrays, row: int, previous_row: int, prototypes: Prototypes, scratch: Records
) -> tuple[int, int]:
    """Set a reported node's type and factors, and fill `scratch[0]` with the evidence.

    Returns the node of the train that held it up, and the node that most of its delay came from. Either may be NONE.
    """
    nodes, evidence = arrays.nodes, scratch[0]
    node = nodes[row]
    if previous_row != NONE and not nodes[previous_row].credible:
        previous_row = NONE
    carried = nodes[previous_row].delay if previous_row != NONE else 0.0
    leader_row, holds = _train_ahead(arrays, node, max(carried, 0.0))
    _gather(nodes, node, previous_row, leader_row, evidence)

    # The rule: the delay is vertical if most of it was already there, and horizontal if time was lost close behind a
    # late train. Fresh time lost with nobody in the way starts a primary delay.
    lost = node.delay - max(carried, 0.0)
    held = holds and (lost >= NOTICEABLE_S or carried < LATE_S)
    inherited = carried >= LATE_S and (held or carried >= lost)
    evidence.previous_flag, evidence.leader_flag = inherited, held
    kind = BOTH if inherited and held else VERTICAL if inherited else HORIZONTAL if held else PRIMARY
    if node.delay < LATE_S:
        kind = ON_TIME
    evidence.rule_type = kind
    if kind != ON_TIME and previous_row != NONE and leader_row != NONE and prototypes.k:
        kind = max(_nearest_type(scratch.view(np.float32), prototypes), PRIMARY)

    node.delay_type = kind
    vertical, horizontal = kind in (VERTICAL, BOTH), kind in (HORIZONTAL, BOTH)
    node.vertical_sum = node.horizontal_sum = node.vertical_factor = node.horizontal_factor = 0.0
    if kind != ON_TIME:
        node.vertical_sum = node.delay + (nodes[previous_row].vertical_sum if vertical else 0.0)
        node.horizontal_sum = node.delay + (nodes[leader_row].horizontal_sum if horizontal else 0.0)
        node.vertical_factor = node.delay / node.vertical_sum
        node.horizontal_factor = node.delay / node.horizontal_sum
    held_by = leader_row if horizontal else NONE
    return held_by, previous_row if vertical and (not horizontal or carried >= lost) else held_by


@njit(cache=True)
def _train_ahead(arrays: Arrays, node: Any, carried: float) -> tuple[int, bool]:
    """The train that this one really came after, and whether it was late and close enough to be in the way."""
    nodes, place = arrays.nodes, arrays.places[node.place]
    ready = node.scheduled + carried
    if node.awaited != NONE and nodes[node.awaited].credible and nodes[node.awaited].delay >= LATE_S:
        awaited = nodes[node.awaited]
        if node.kind == ORIGIN:
            believed, needs_s = arrays.runs[node.run].inbound_trust >= 0.5, max(place.turn_s, CLOSE_BEHIND_S) + 60
        else:
            believed, needs_s = place.waited > 0.7 * place.opposed + 1, 60.0
        if believed and awaited.actual + needs_s > ready and 0 <= node.actual - awaited.actual <= needs_s + 120:
            return node.awaited, True
    ahead = NONE
    for backwards in (True, False):
        other = node.leader if backwards else node.follower
        for _ in range(4):
            if other == NONE:
                break
            train = nodes[other]
            distinct = train.run != node.run and abs(train.scheduled - node.scheduled) >= TWIN_S
            earlier = train.credible and train.actual <= node.actual - 30
            if distinct and earlier and (ahead == NONE or train.actual > nodes[ahead].actual):
                ahead = other
            other = train.leader if backwards else train.follower
    if ahead == NONE:
        return NONE, False
    return ahead, nodes[ahead].delay >= LATE_S and node.actual - nodes[ahead].actual <= CLOSE_BEHIND_S


@njit(cache=True)
def _gather(nodes: Records, node: Any, previous_row: int, leader_row: int, evidence: Any) -> None:
    evidence.delay, evidence.leader = node.delay, leader_row
    evidence.previous_delay = evidence.planned_running = evidence.previous_factor = np.nan
    evidence.leader_delay = evidence.planned_interval = evidence.leader_factor = np.nan
    if previous_row != NONE:
        previous = nodes[previous_row]
        evidence.previous_delay, evidence.previous_factor = previous.delay, previous.vertical_factor
        evidence.planned_running = node.scheduled - previous.scheduled
    if leader_row != NONE:
        leader = nodes[leader_row]
        evidence.leader_delay, evidence.leader_factor = leader.delay, leader.horizontal_factor
        evidence.planned_interval = node.scheduled - leader.scheduled
    evidence.running_deviation = evidence.delay - evidence.previous_delay
    evidence.interval_deviation = evidence.delay - evidence.leader_delay


@njit(cache=True)
def _nearest_type(features: NDArray[np.float32], prototypes: Prototypes) -> int:
    points, k = prototypes.points, prototypes.k
    point = np.empty(7, np.float32)
    for column in range(7):
        point[column] = np.copysign(np.log1p(abs(features[column]) / LATE_S), features[column])
        point[column] *= prototypes.scale[column]
    distances, nearest = np.full(k, np.inf), np.zeros(k, np.int64)
    for index in range(len(points)):
        distance = np.float32(0)
        for column in range(7):
            distance += (points[index, column] - point[column]) ** 2
        rank = k
        while rank and distance < distances[rank - 1]:
            rank -= 1
            if rank + 1 < k:
                distances[rank + 1], nearest[rank + 1] = distances[rank], nearest[rank]
        if rank < k:
            distances[rank], nearest[rank] = distance, index
    votes = np.zeros(5, np.int64)
    for index in nearest:
        votes[prototypes.types[index]] += 1
    return int(votes.argmax())
