"""How all trains usually run on the way to an event."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature

FEATURES = (
    Feature("projected", "the delay that usual running would give"),
    Feature("projected_change", "what trains usually gain or lose on the way"),
    Feature("pushed", "the time added because it is overdue"),
    Feature("usual_slack", "recovery time in the timetable", 0),
    Feature("fastest_slack", "what it could regain at best", 0),
    Feature("path_spread", "how variable the way ahead is", 0),
    Feature("report_rate", "how often this point reports"),
    Feature("early_rate", "how often trains are early there"),
    Feature("place_usual", "the usual delay there"),
    Feature("place_parallel_gap", "how delays usually differ between here and there"),
)


@compiled
def on_the_way(row: Any, node: Any, previous: Any, link: Any) -> None:
    if link.usual_s:
        planned_s = np.float32(node.scheduled - previous.scheduled)
        row.usual_slack += planned_s - link.usual_s
        row.fastest_slack += planned_s - link.fastest_s
    row.path_spread += link.spread


@compiled
def at_event(row: Any, forecast: Any, direction: Any, here: Any, direction_here: Any) -> None:
    usual_here, carried = (direction_here.usual_delay, here.delay) if here.reported else (0.0, 0.0)
    row.projected, row.pushed = forecast.projected, forecast.projected - forecast.projected_if_missed
    row.projected_change = forecast.projected_if_missed - carried
    row.report_rate, row.early_rate, row.place_usual = forecast.report_rate, direction.early_rate, direction.usual_delay
    row.place_parallel_gap = direction.usual_delay - usual_here + carried - forecast.projected
