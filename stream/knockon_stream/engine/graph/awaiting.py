"""The arcs from departures to the arrivals that they await."""

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.queues import booked_opposite
from knockon_stream.engine.records import DEPARTURE, NONE, ORIGIN, TERMINUS, Records, Rows
from knockon_stream.engine.times import MINUTE

LONGEST_CROSSING_S = 20 * MINUTE


@compiled
def link_crossings(nodes: Records, rows: Rows) -> None:
    for row in rows:
        node = nodes[row]
        if node.kind == DEPARTURE and not node.cancelled and node.awaited == NONE:
            by = node.scheduled + MINUTE
            opposing = booked_opposite(nodes, row, by - LONGEST_CROSSING_S, by)
            if opposing:
                node.awaited = opposing[0]


@compiled
def release_waiting(runs: Records, nodes: Records, rows: Rows) -> None:
    """Take away the arcs that begin or end at these nodes."""
    for row in rows:
        node = nodes[row]
        if node.awaited != NONE:
            _release(runs, nodes, row)
        if node.kind == TERMINUS and runs[node.run].outbound != NONE:
            _release(runs, nodes, runs[runs[node.run].outbound].first)
        if node.kind <= TERMINUS:
            for other in booked_opposite(nodes, row, node.scheduled - MINUTE, node.scheduled + LONGEST_CROSSING_S):
                if nodes[other].awaited == row:
                    _release(runs, nodes, other)


@compiled
def _release(runs: Records, nodes: Records, row: int) -> None:
    departure = nodes[row]
    if departure.kind == ORIGIN:
        runs[nodes[departure.awaited].run].outbound = runs[departure.run].pairing = NONE
        runs[departure.run].stale = True
    departure.awaited = NONE
