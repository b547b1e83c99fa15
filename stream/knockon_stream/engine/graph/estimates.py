"""The operator's estimates, as its nodes hold them. An estimate is never an actual time."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, Records, Rows
from knockon_stream.engine.tables import Keys
from knockon_stream.engine.times import MINUTE

SILENT_AFTER_S = 12 * MINUTE


@compiled
def is_news(nodes: Records, rows: Rows, said: Keys, time: int) -> bool:
    """`said` has rows of a position in the run and a delay. For each event the latest word stands."""
    for position, delay in said:  # noqa: SIM110
        if _changes(nodes[rows[position]], delay, time):
            return True
    return False


@compiled
def record_estimate(
    runs: Records, nodes: Records, network: Records, rows: Rows, said: Keys, time: int, used: bool
) -> None:
    for position, delay in said:
        node = nodes[rows[position]]
        if _changes(node, delay, time):
            node.estimate_move, node.estimate, node.estimated_at = delay - node.estimate, delay, time
            if used:
                node.modelled_at = 0
    run = runs[nodes[rows[0]].run]
    run.estimated_at, network[0].estimated_at = max(run.estimated_at, time), max(network[0].estimated_at, time)


@compiled
def has_estimates(run: Any, nodes: Records, network: Any, now: int) -> bool:
    """Estimates are sent only when they change, so old ones stand: unless all have stopped, and the train moved on."""
    return run.estimated_at != 0 and (now - network.estimated_at < SILENT_AFTER_S or is_latest_word(run, nodes))


@compiled
def is_latest_word(run: Any, nodes: Records) -> bool:
    return run.reached == NONE or run.estimated_at >= nodes[run.reached].actual


@compiled
def _changes(node: Any, delay: int, time: int) -> bool:
    return not node.estimated_at or (time >= node.estimated_at and delay != node.estimate)
