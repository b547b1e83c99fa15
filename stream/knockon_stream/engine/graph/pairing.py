"""Pairing each run with its inbound working: the arrival whose set of coaches will form it.

A run cannot start until its set is in, so a late arrival is the best warning of a late start. A plan may say which
arrival it is, by `formed_by` or by its block. Otherwise we guess the latest one that comes in from the side that the
run leaves by, with time to turn round. `waits` learns how far to trust the guess, and a pair that has proved wrong is
not made again.
"""

from datetime import timedelta

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.queues import planned_opposite
from knockon_stream.engine.records import NONE, ORIGIN, TERMINUS, Arrays
from knockon_stream.engine.waits.candidates import LONGEST_TURNAROUND_S, SHORTEST_TURNAROUND_S
from knockon_stream.engine.waits.chances import is_refuted


def pair_with_inbound(graph: Graph, run: Run) -> None:
    """Find the arrival that forms a run. An arrival forms only one, and one of the run's own line is preferred."""
    nodes, runs, origin, plan = graph.arrays.nodes, graph.arrays.runs, run.nodes.item(0), run.timetable
    if plan.kinds[0] != ORIGIN or nodes["cancelled"][origin] or runs["inbound"][run.row] != NONE:
        return
    if plan.formed_by or plan.block_id:
        named = plan.formed_by
        arrivals = _named_inbound(graph, run, named) if named else _previous_in_block(graph, run, plan.block_id or "")
        runs["same_block"][run.row] = True
        runs["lacks_set"][run.row] = any(nodes["cancelled"][row] for row in arrivals)
    else:
        by = plan.scheduled[0] - SHORTEST_TURNAROUND_S
        arrivals = planned_opposite(nodes, origin, by - LONGEST_TURNAROUND_S, by)
    if free := [row for row in arrivals if _could_form(graph.arrays, row, origin)]:
        arrival = min(free, key=lambda row: graph.locate(row)[0].timetable.line != plan.line)
        runs["inbound"][run.row], runs["outbound"][nodes["run"][arrival]] = arrival, run.row


def pair_with_outbound(graph: Graph, run: Run) -> None:
    """A run has been planned, cancelled or reinstated, so those about to start look again for their inbound."""
    plan, nodes, runs = run.timetable, graph.arrays.nodes, graph.arrays.runs
    others = {other.row for other in graph.blocks.get(plan.block_id or "", [])}
    if plan.kinds[-1] == TERMINUS:
        arrives = plan.scheduled[-1]
        departures = planned_opposite(nodes, run.nodes.item(-1), arrives, arrives + LONGEST_TURNAROUND_S)
        others.update(nodes["run"][[row for row in departures if nodes["kind"][row] == ORIGIN]].tolist())
        if plan.detail(-1, "transfers"):  # it may run on under another number
            onward = map(graph.locate, graph.still_to_come(plan.stations[-1], arrives, arrives + LONGEST_TURNAROUND_S))
            others.update(other.row for other, _ in onward if other.timetable.formed_by == plan.train_id)
    for row in sorted(others - {run.row}, key=lambda row: (runs["start"][row], row)):
        if runs["near"][row] and runs["reached"][row] == NONE:
            pair_with_inbound(graph, graph.run_at[row])
            runs["stale"][row] = True


@compiled
def _could_form(arrays: Arrays, arrival_row: int, origin_row: int) -> bool:
    arrival, origin = arrays.nodes[arrival_row], arrays.nodes[origin_row]
    if arrival.kind != TERMINUS or arrival.cancelled or arrays.runs[arrival.run].outbound != NONE:
        return False
    return arrays.runs[origin.run].same_block or not is_refuted(arrays.waits, arrays.slots, origin, arrival)


def _named_inbound(graph: Graph, run: Run, train_id: str) -> list[int]:
    """Of the same service day or, after midnight, of the one before."""
    plan = run.timetable
    named = (graph.runs.get((plan.service_date - timedelta(days), train_id)) for days in (0, 1))
    return [other.nodes.item(-1) for other in named if other and other.timetable.scheduled[0] < plan.scheduled[0]][:1]


def _previous_in_block(graph: Graph, run: Run, block_id: str) -> list[int]:
    """The last arrival of the working before. If a trip out and back is cancelled, the set is there already."""
    plan, cancelled = run.timetable, graph.arrays.nodes["cancelled"]
    earlier = (other for other in graph.blocks[block_id] if other.timetable.scheduled[0] < plan.scheduled[0])
    workings = sorted(earlier, key=Run.ORDER, reverse=True)
    for other in workings:
        if not cancelled[other.nodes[-1]] and other.timetable.stations[-1] == plan.stations[0]:
            return [other.nodes.item(-1)]
        if not cancelled[other.nodes].all():
            break
        if other.timetable.stations[0] == plan.stations[0]:
            return [each.nodes.item(-1) for each in workings[workings.index(other) + 1 :][:1]]
    return [other.nodes.item(-1) for other in workings[:1]]
