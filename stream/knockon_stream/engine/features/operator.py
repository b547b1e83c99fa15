"""What the operator's own board says. Only the trees that are fitted on top of the others see these."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.graph.delay_propagation import usual_delay
from knockon_stream.engine.records import NONE, Records

FEATURES = (
    Feature("estimate_delay", "the delay that the operator expects"),
    Feature("estimate_gap", "the operator's estimate"),
    Feature("estimate_beyond_trees", "how far the operator's estimate is from ours"),
    Feature("estimate_move", "the operator's last change to its estimate"),
    Feature("estimate_age", "the age of the operator's estimate"),
    Feature("estimate_since_report", "whether the operator has spoken since the last report"),
    Feature("estimate_feed_age", "the time since the operator last spoke of any train"),
    Feature("estimate_last_error", "how wrong the operator was at the last report"),
    Feature("estimate_next_gap", "the operator's estimate for the next stop"),
    Feature("estimate_next_to_go", "how soon the operator expects the next stop"),
    Feature("estimate_next_change", "the time that the operator says was lost since the last report"),
    Feature("estimate_run_on", "usual running, from the operator's estimate for the next stop"),
    Feature("estimate_run_on_gap", "how far that is from usual running since the last report"),
    Feature("estimate_run_on_beyond_trees", "how far that is from ours"),
    Feature("trees_change", "what the models make of it without the operator"),
)


@compiled_in_place
def of_run(row: Any, run: Any, nodes: Records, forecasts: Records, network: Any, now: int) -> None:
    row.estimate_feed_age = now - network.estimated_at
    following = run.first
    if run.reached != NONE:
        last = nodes[run.reached]
        following = last.next
        row.estimate_since_report = run.estimated_at - last.actual
        if last.estimated_at:
            row.estimate_last_error = last.delay - last.estimate
    if following != NONE and nodes[following].estimated_at:
        node, forecast = nodes[following], forecasts[following]
        row.estimate_next_gap = node.estimate - forecast.projected_if_missed
        row.estimate_next_to_go = node.scheduled - now + node.estimate
        row.estimate_next_change = node.estimate - row.carried


@compiled_in_place
def on_the_way(row: Any, node: Any, nodes: Records, timings: Records, slot: Any) -> None:
    """The operator often knows where a train is between reports, and we know better how it will run from there."""
    if not np.isnan(row.estimate_run_on):
        row.estimate_run_on = usual_delay(
            node, nodes[node.previous], timings[node.timing], slot, np.float64(row.estimate_run_on)
        )
    elif node.estimated_at:
        row.estimate_run_on = node.estimate


@compiled
def at_event(row: Any, node: Any, forecast: Any, now: int) -> None:
    if node.estimated_at:
        row.estimate_delay, row.estimate_move = node.estimate, node.estimate_move
        row.estimate_gap = max(node.estimate, now - node.scheduled) - forecast.projected
        row.estimate_age = now - node.estimated_at
        row.estimate_run_on_gap = max(row.estimate_run_on, now - node.scheduled) - forecast.projected


@compiled_in_place
def after_trees(rows: Records, predictions: Records) -> None:
    """The first column of `predictions` is what the other trees add to each row's projection."""
    for index in range(len(predictions)):
        row, change_s = rows[index], predictions[index, 0]
        row.trees_change, row.estimate_beyond_trees = change_s, row.estimate_gap - change_s
        row.estimate_run_on_beyond_trees = row.estimate_run_on_gap - change_s
