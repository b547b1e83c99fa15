"""What cancellations and new plans do to a run."""

from knockon_stream.engine.accounts import Replanning, Run
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.pairing import pair_with_outbound
from knockon_stream.engine.graph.positions import record_position
from knockon_stream.engine.records import NONE, Rows

_REPORT_FIELDS = ("reported", "credible", "actual", "expected", "announced")


def record_cancellation(graph: Graph, run: Run, positions: list[int], cancelled: bool) -> None:
    if cancelled:
        _tell_followers(graph, run.nodes[positions])
    graph.copy_cancellations(run)
    if not cancelled:
        _tell_followers(graph, run.nodes[positions])
    if not cancelled or run.timetable.block_id is not None:
        pair_with_outbound(graph, run)


def record_plan(graph: Graph, run: Run, replanning: Replanning | None) -> None:
    """Add a run's nodes. If it replaces an earlier plan, the events that they share keep what is known of them."""
    graph.memory.remember_plan(run.timetable)
    if replanning is None:
        graph.add(run)
        return
    old, moved = replanning
    old_nodes, old_record = graph.arrays.nodes[old.nodes], graph.arrays.runs[old.row].copy()
    old_types, old_surprises = graph.arrays.delay_types[old.nodes], graph.arrays.outcomes["surprise"][old.nodes]
    old_forecasts = graph.arrays.forecasts[old.nodes]
    _tell_followers(graph, old.nodes)
    graph.remove(old)
    graph.add(run)
    nodes, record = graph.arrays.nodes, graph.arrays.runs[run.row]
    was_rows, rows = list(moved), run.nodes[list(moved.values())]
    replanned_s = nodes["scheduled"][rows] - old_nodes["scheduled"][was_rows]
    for name in ("estimated_at", "withdrawn_at"):
        nodes[name][rows] = old_nodes[name][was_rows]
    for name in ("display", "display_way"):  # a change of platform must not make the board's time jump
        graph.arrays.forecasts[name][rows] = old_forecasts[name][was_rows]
    nodes["estimate"][rows] = (old_nodes["estimate"][was_rows] - replanned_s) * (nodes["estimated_at"][rows] != 0)
    for was, position in moved.items():
        if was in old.actual:
            row = run.nodes[position]
            for name in _REPORT_FIELDS:
                nodes[name][row] = old_nodes[name][was]
            graph.arrays.delay_types[row], graph.arrays.outcomes["surprise"][row] = old_types[was], old_surprises[was]
            nodes["delay"][row] = run.actual[position] - run.timetable.scheduled[position]
    if run.actual:
        nodes["passed"][run.nodes[: run.reached + 1]] = True
        record["reached"] = run.nodes[run.reached]
    for name in ("reports", "trend", "surprise_sum", "beyond_usual", "estimated_at"):
        record[name] = old_record[name]
    graph.copy_cancellations(run)
    record_position(graph.arrays, run)


def _tell_followers(graph: Graph, rows: Rows) -> None:
    followers = graph.arrays.nodes["follower"][rows]
    graph.arrays.runs["stale"][graph.arrays.nodes["run"][followers[followers != NONE]]] = True
