"""Which arrival a departure may have to wait for. These are guesses; the learning step finds out which of them hold."""

from bisect import bisect_right

import numpy as np

from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.run import Run
from knockon_stream.engine.records import DEPARTURE, NONE, ORIGIN, TERMINUS
from knockon_stream.engine.tables import combined
from knockon_stream.engine.times import HOUR, MINUTE

SHORTEST_TURNAROUND_S = 3 * MINUTE
LONGEST_TURNAROUND_S = 2 * HOUR
LONGEST_CROSSING_S = 20 * MINUTE


def link_waits(graph: Graph, run: Run) -> None:
    """Draw a run's turnaround and crossing arcs. Done an hour before it starts, when the other plans are in."""
    timetable, nodes = run.timetable, graph.arrays.nodes
    _, opposite_keys = graph.memory.place_keys(timetable)
    usable = (~nodes["cancelled"][run.nodes] & (nodes["awaited"][run.nodes] == NONE)).tolist()
    for position, (kind, key) in enumerate(zip(timetable.kinds, opposite_keys, strict=True)):
        if kind not in (ORIGIN, DEPARTURE) or not usable[position]:
            continue
        place, leaves = graph.memory.tables["places"].get(key), timetable.scheduled[position]
        if kind == ORIGIN:
            _pair(graph, run, _booked(graph, run, place, leaves - SHORTEST_TURNAROUND_S, LONGEST_TURNAROUND_S))
        elif opposing := _booked(graph, run, place, leaves + MINUTE, LONGEST_CROSSING_S):
            graph.make_wait(int(run.nodes[position]), opposing[0])


def link_those_waiting(graph: Graph, run: Run) -> None:
    """Draw the arcs from a run to those already open: it has just been reinstated, replanned or planned late."""
    timetable, nodes = run.timetable, graph.arrays.nodes
    others = {other.row for other in graph.blocks.get(timetable.block_id or "", [])}
    _, opposite_keys = graph.memory.place_keys(timetable)
    for kind, key, arrives in zip(timetable.kinds, opposite_keys, timetable.scheduled, strict=True):
        if kind <= TERMINUS:
            within_s = LONGEST_TURNAROUND_S if kind == TERMINUS else LONGEST_CROSSING_S
            place = graph.memory.tables["places"].get(key)
            departures = _booked(graph, run, place, arrives + within_s, within_s + MINUTE)
            free = [row for row in departures if nodes["awaited"][row] == NONE and not nodes["passed"][row]]
            others.update(nodes["run"][free].tolist())
    for row in sorted(others - {run.row}, key=lambda row: (graph.arrays.runs["start"][row], row)):
        if graph.arrays.runs["open"][row]:
            link_waits(graph, graph.run_at[row])
            graph.arrays.runs["stale"][row] = True


def _booked(graph: Graph, run: Run, place: int | None, by: int, within_s: int) -> list[int]:
    """Other trains' events at a place in the time up to `by`, latest first."""
    queue = graph.bookings.get(NONE if place is None else place, [])
    found = queue[bisect_right(queue, (by - within_s,)) : bisect_right(queue, (by + 1,))]
    runs = graph.arrays.nodes["run"]
    return [row for _, _, row in reversed(found) if runs[row] != run.row]


def _pair(graph: Graph, run: Run, arrivals: list[int]) -> None:
    """Pair with the block's previous run or else the latest free arrival (its own line's first) not yet refuted."""
    nodes, runs, origin = graph.arrays.nodes, graph.arrays.runs, int(run.nodes[0])
    if run.timetable.block_id is not None:
        arrivals = _previous_in_block(graph, run, run.timetable.block_id)
        runs["same_block"][run.row] = True
    arrivals = [row for row in arrivals if nodes["kind"][row] == TERMINUS]
    arrivals.sort(key=lambda row: graph.locate(row)[0].timetable.line != run.timetable.line)
    pairings, services = graph.memory.tables["pairings"], graph.arrays.services["key"]
    for arrival in arrivals:
        if runs["outbound"][nodes["run"][arrival]] != NONE or nodes["cancelled"][arrival]:
            continue
        key = combined(services[nodes["service"][[origin]]], services[nodes["service"][[arrival]]])
        pairing = pairings.find(key, graph.memory.day)[0]
        graph.refresh_arrays()
        if runs["same_block"][run.row] or pairings.rows["hits"][pairing] * 2 >= pairings.rows["count"][pairing]:
            runs["pairing"][run.row] = pairing
            graph.make_wait(origin, arrival)
            return


def _previous_in_block(graph: Graph, run: Run, block_id: str) -> list[int]:
    start = run.timetable.scheduled[0]
    earlier = [other for other in graph.blocks[block_id] if other.timetable.scheduled[0] < start]
    if not earlier:
        return []
    return [int(earlier[np.argmax([other.timetable.scheduled[0] for other in earlier])].nodes[-1])]
