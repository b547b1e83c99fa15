"""Which arrival a departure may have to wait for. These are guesses; the learning step finds out which of them hold."""

import numpy as np

from knockon_stream.engine.graph.awaiting import LONGEST_CROSSING_S, link_crossings
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.queues import booked_opposite
from knockon_stream.engine.graph.run import Run
from knockon_stream.engine.records import NONE, ORIGIN, TERMINUS
from knockon_stream.engine.tables import combined
from knockon_stream.engine.times import HOUR, MINUTE

SHORTEST_TURNAROUND_S = 3 * MINUTE
LONGEST_TURNAROUND_S = 2 * HOUR


def link_waits(graph: Graph, run: Run) -> None:
    """Draw a run's turnaround and crossing arcs. Done an hour before it starts, when the other plans are in."""
    nodes, origin = graph.arrays.nodes, run.nodes.item(0)
    if run.timetable.kinds[0] == ORIGIN and not nodes["cancelled"][origin] and nodes["awaited"][origin] == NONE:
        by = run.timetable.scheduled[0] - SHORTEST_TURNAROUND_S
        _pair(graph, run, booked_opposite(nodes, origin, by - LONGEST_TURNAROUND_S, by))
    link_crossings(nodes, run.nodes)


def link_those_waiting(graph: Graph, run: Run) -> None:
    """Draw the arcs from a run to those already open: it has just been reinstated, replanned or planned late."""
    timetable, nodes = run.timetable, graph.arrays.nodes
    others = {other.row for other in graph.blocks.get(timetable.block_id or "", [])}
    for row, kind, arrives in zip(run.nodes.tolist(), timetable.kinds, timetable.scheduled, strict=True):
        if kind <= TERMINUS:
            within_s = LONGEST_TURNAROUND_S if kind == TERMINUS else LONGEST_CROSSING_S
            departures = booked_opposite(nodes, row, arrives - MINUTE, arrives + within_s)
            free = [row for row in departures if nodes["awaited"][row] == NONE and not nodes["passed"][row]]
            others.update(nodes["run"][free].tolist())
    for row in sorted(others - {run.row}, key=lambda row: (graph.arrays.runs["start"][row], row)):
        if graph.arrays.runs["open"][row]:
            link_waits(graph, graph.run_at[row])
            graph.arrays.runs["stale"][row] = True


def _pair(graph: Graph, run: Run, arrivals: list[int]) -> None:
    """Pair with the block's previous run or else the latest free arrival (its own line's first) not yet refuted."""
    nodes, runs, origin = graph.arrays.nodes, graph.arrays.runs, int(run.nodes[0])
    if run.timetable.block_id is not None:
        arrivals = _previous_in_block(graph, run, run.timetable.block_id)
        runs["same_block"][run.row] = True
    arrivals = [row for row in arrivals if nodes["kind"][row] == TERMINUS]
    arrivals.sort(key=lambda row: graph.locate(row)[0].timetable.line != run.timetable.line)
    pairings, slots = graph.memory.tables["pairings"], graph.arrays.slots["key"]
    for arrival in arrivals:
        if runs["outbound"][nodes["run"][arrival]] != NONE or nodes["cancelled"][arrival]:
            continue
        key = combined(slots[nodes["slot"][origin]], slots[nodes["slot"][arrival]])
        pairing = pairings.find([key], graph.memory.day)[0]
        graph.refresh_arrays()
        if runs["same_block"][run.row] or pairings.rows["hits"][pairing] * 2 >= pairings.rows["count"][pairing]:
            runs["pairing"][run.row] = pairing
            nodes["awaited"][origin], runs["outbound"][nodes["run"][arrival]] = arrival, run.row
            return


def _previous_in_block(graph: Graph, run: Run, block_id: str) -> list[int]:
    start = run.timetable.scheduled[0]
    earlier = [other for other in graph.blocks[block_id] if other.timetable.scheduled[0] < start]
    if not earlier:
        return []
    return [int(earlier[np.argmax([other.timetable.scheduled[0] for other in earlier])].nodes[-1])]
