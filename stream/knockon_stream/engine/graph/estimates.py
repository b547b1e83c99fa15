"""The operator's estimates, as its nodes hold them. An estimate is never an actual time."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, Records, Rows
from knockon_stream.engine.tables import Keys
from knockon_stream.engine.times import MINUTE

SILENT_AFTER_S = 12 * MINUTE


@compiled
def record_estimate(runs: Records, nodes: Records, network: Records, rows: Rows, said: Keys, time: int) -> bool:
    """`said` has rows of a position and a delay. For each event the latest word stands. Returns whether any is new."""
    is_news = False
    for position, delay in said:
        node = nodes[rows[position]]
        if time >= max(node.estimated_at, node.withdrawn_at) and (not node.estimated_at or delay != node.estimate):
            is_news = True
            node.estimate_move, node.estimate, node.estimated_at = delay - node.estimate, delay, time
            node.estimates += 1
    if is_news:
        run = runs[nodes[rows[0]].run]
        run.estimated_at, network[0].estimated_at = max(run.estimated_at, time), max(network[0].estimated_at, time)
    return is_news


@compiled
def withdraw_estimates(runs: Records, nodes: Records, rows: Rows, positions: Keys, time: int) -> bool:
    """Returns whether any stood. A run that is left with none is as if the operator had never estimated it."""
    is_news = has_any = False
    for position in positions:
        node = nodes[rows[position]]
        if time >= max(node.estimated_at, node.withdrawn_at):
            is_news |= node.estimated_at != 0
            node.estimates += node.estimated_at != 0
            node.estimate_move, node.estimate, node.estimated_at, node.withdrawn_at = 0.0, 0.0, 0, time
    for row in rows:
        has_any |= nodes[row].estimated_at != 0
    runs[nodes[rows[0]].run].estimated_at *= has_any
    return is_news


@compiled
def has_estimates(run: Any, nodes: Records, network: Any) -> bool:
    """Estimates are sent only when they change, so old ones stand: unless all have stopped, and the train moved on."""
    return run.estimated_at != 0 and (
        network.heard_at - network.estimated_at < SILENT_AFTER_S or is_latest_word(run, nodes)
    )


@compiled
def is_latest_word(run: Any, nodes: Records) -> bool:
    return run.reached == NONE or run.estimated_at >= nodes[run.reached].actual
