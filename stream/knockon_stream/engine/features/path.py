"""What the timetable says of the way to an event."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.graph.delay_propagation import dwell_slack_s
from knockon_stream.engine.times import MINUTE

FEATURES = (
    Feature("kind", "the kind of stop", is_category=True),
    Feature("steps", "the number of reports to come before it", 0),
    Feature("to_go", "the time still to go"),
    Feature("planned_ahead", "the planned time from its last report"),
    Feature("planned_link", "the planned time for the last stretch", 0),
    Feature("second", "the timetable's odd seconds"),
    Feature("dwell_slack", "spare time in the dwells ahead", 0),
    Feature("to_end", "the time left to its destination"),
)


@compiled
def on_the_way(row: Any, node: Any, previous: Any) -> None:
    row.planned_link = node.scheduled - previous.scheduled
    row.dwell_slack += dwell_slack_s(node, previous)


@compiled
def at_event(row: Any, run: Any, node: Any, forecast: Any, here: Any, steps: float, now: int) -> None:
    """`here` is the last event reported, or else the first."""
    row.kind, row.steps, row.second = node.kind, steps, node.scheduled % MINUTE
    row.to_go = node.scheduled - now + forecast.projected
    row.planned_ahead, row.to_end = node.scheduled - here.scheduled, run.end - node.scheduled
