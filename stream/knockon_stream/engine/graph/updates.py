"""What reports, cancellations and new plans do to a run."""

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Replanning, Run
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.pairing import pair_with_outbound
from knockon_stream.engine.records import (
    ARRIVAL,
    CANCELLED,
    DEPARTURE,
    FINISHED,
    LATE_S,
    NEVER,
    NONE,
    PLANNED,
    RUNNING,
    TERMINUS,
    Records,
    Rows,
)
from knockon_stream.engine.times import HOUR
from knockon_stream.engine.waits.ahead import tell_those_waiting

WITHIN_REACH_S = 600  # a train further behind than this can wait for its next regular forecast
WAITS_WITHIN_REACH_S = 900

_REPORT_FIELDS = [
    *("reported", "passed", "credible", "actual", "delay", "announced_delay", "surprise", "delay_type"),
    *("vertical_sum", "horizontal_sum", "vertical_factor", "horizontal_factor"),
]


def record_report(graph: Graph, run: Run, position: int) -> tuple[int, bool]:
    """Returns the node of the run's previous report (or NONE), and whether this one takes it further than before."""
    return _record(graph.arrays.runs, graph.arrays.nodes, run.nodes.item(position), run.actual[position])


def record_cancellation(graph: Graph, run: Run, positions: list[int], cancelled: bool) -> None:
    if cancelled:
        _tell_followers(graph, run.nodes[positions])
    graph.copy_cancellations(run)
    if not cancelled:
        _tell_followers(graph, run.nodes[positions])
        pair_with_outbound(graph, run)


def record_plan(graph: Graph, run: Run, replanning: Replanning | None) -> None:
    """Add a run's nodes. If it replaces an earlier plan, the events that they share keep what is known of them."""
    graph.memory.remember_plan(run.timetable)
    if replanning is None:
        graph.add(run)
        return
    old, moved = replanning
    old_nodes, old_record = graph.arrays.nodes[old.nodes], graph.arrays.runs[old.row].copy()
    _tell_followers(graph, old.nodes)
    graph.remove(old)
    graph.add(run)
    nodes, record = graph.arrays.nodes, graph.arrays.runs[run.row]
    was_rows, rows = list(moved), run.nodes[list(moved.values())]
    replanned_s = nodes["scheduled"][rows] - old_nodes["scheduled"][was_rows]
    nodes["estimated_at"][rows] = old_nodes["estimated_at"][was_rows]
    nodes["estimate"][rows] = (old_nodes["estimate"][was_rows] - replanned_s) * (nodes["estimated_at"][rows] != 0)
    for was, position in moved.items():
        if was in old.actual:
            row = run.nodes[position]
            for name in _REPORT_FIELDS:
                nodes[name][row] = old_nodes[name][was]
            nodes["delay"][row] = run.actual[position] - run.timetable.scheduled[position]
    if run.actual:
        nodes["passed"][run.nodes[: run.reached]] = True
        record["reached"] = run.nodes[run.reached]
    for name in ("reports", "trend", "surprise_sum", "beyond_usual", "estimated_at"):
        record[name] = old_record[name]
    graph.copy_cancellations(run)


def _tell_followers(graph: Graph, rows: Rows) -> None:
    followers = graph.arrays.nodes["follower"][rows]
    graph.arrays.runs["stale"][graph.arrays.nodes["run"][followers[followers != NONE]]] = True


@compiled
def _record(runs: Records, nodes: Records, row: int, time: int) -> tuple[int, bool]:
    node = nodes[row]
    previous = node.previous
    while previous != NONE and not nodes[previous].reported:
        previous = nodes[previous].previous
    node.reported, node.actual, node.delay = True, time, time - node.scheduled
    jump = node.delay - (nodes[previous].delay if previous != NONE else 0.0)
    node.credible = abs(jump) <= HOUR and -HOUR <= node.delay <= 6 * HOUR
    return previous, runs[node.run].reached == NONE or node.position > nodes[runs[node.run].reached].position


@compiled
def settle_status(runs: Records, nodes: Records, run_row: int, cancelled: bool) -> None:
    """Work out a run's status afresh, after news of it. That also brings a lost run back."""
    run = runs[run_row]
    started = run.reached != NONE
    row = nodes[run.reached].next if started else run.first
    if started and nodes[run.reached].kind == ARRIVAL and nodes[row].next != NONE and nodes[row].kind == DEPARTURE:
        row = nodes[row].next  # a run that ends short is over once it has arrived
    while row != NONE and nodes[row].cancelled:
        row = nodes[row].next
    if row != NONE:
        run.status = RUNNING if started else PLANNED
    else:
        run.status = FINISHED if started and not cancelled else CANCELLED
    run.retire_at = NEVER


@compiled
def announce(runs: Records, nodes: Records, slots: Records, waits: Records, row: int, now: int) -> None:
    """If a delay has changed much, have the train behind, and those that may wait for it, forecast again."""
    node = nodes[row]
    if abs(node.delay - node.announced_delay) < LATE_S:
        return
    latest = node.scheduled + max(node.delay, node.announced_delay)
    node.announced_delay = node.delay
    if node.follower != NONE and nodes[node.follower].scheduled - latest < WITHIN_REACH_S:
        runs[nodes[node.follower].run].stale = True
    if node.next == NONE and runs[node.run].outbound != NONE:
        runs[runs[node.run].outbound].stale = True
    if node.kind <= TERMINUS and node.scheduled - now < WAITS_WITHIN_REACH_S:
        tell_those_waiting(runs, nodes, slots, waits, row, latest)
