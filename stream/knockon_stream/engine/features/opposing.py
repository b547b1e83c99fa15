"""Trains coming the other way."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import DEPARTURE, LOST, NONE, Records

NO_WAIT_S = -600.0

FEATURES = (
    Feature("crossing_wait", "waiting for a train coming the other way", NO_WAIT_S),
    Feature("opposed", "opposing trains on the way", NO_WAIT_S),
)


@compiled
def on_the_way(row: Any, node: Any, direction: Any, runs: Records, nodes: Records) -> None:
    if node.kind == DEPARTURE and node.awaited != NONE and runs[nodes[node.awaited].run].status != LOST:
        opposing = nodes[node.awaited]
        wait_s = opposing.scheduled - node.scheduled + opposing.delay - node.delay
        row.opposed = max(row.opposed, wait_s)
        if direction.waited > 0.7 * direction.opposed + 1:
            row.crossing_wait = max(row.crossing_wait, wait_s)
