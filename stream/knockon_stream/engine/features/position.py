"""Where the train was last seen, which is the only news of it between two stops."""

from typing import Any

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.graph.positions import is_located
from knockon_stream.engine.records import NONE, Records

SLOWEST_SPEED = 2.0  # in metres a second, so that a standing train's time to go stays finite

FEATURES = (
    Feature("position_gap", "how far behind usual running it was seen"),
    Feature("position_age", "the age of its position"),
    Feature("position_fraction", "how far it is between two stops"),
    Feature("position_to_go_m", "its distance from the next stop"),
    Feature("position_link_m", "the length of the stretch that it is on"),
    Feature("position_unreported", "the arrivals and departures that it has made unreported"),
    Feature("position_next_to_go", "the time that usual running leaves to the next stop"),
    Feature("position_pace_gap", "how late its present speed would make it at the next stop"),
    Feature("position_steps", "how many arrivals and departures lie between it and there"),
    Feature("speed", "its speed"),
    Feature("mean_speed", "its speed since it was seen before"),
    Feature("standing", "how long it has stood still"),
)


@compiled_in_place
def of_run(row: Any, run: Any, nodes: Records, forecasts: Records, network: Any, now: int) -> None:
    if not is_located(run, nodes, network):
        return
    ahead = nodes[run.ahead]
    row.position_gap, row.position_age, row.position_fraction = run.position_gap, now - run.located_at, run.fraction
    row.position_to_go_m, row.position_link_m = run.to_go_m, run.link_m
    row.position_unreported = ahead.position - (0 if run.reached == NONE else nodes[run.reached].position + 1)
    row.position_next_to_go = ahead.scheduled - run.located_at + forecasts[run.ahead].projected_if_missed
    row.position_pace_gap = run.to_go_m / max(run.speed, SLOWEST_SPEED) - row.position_next_to_go
    row.position_steps = -ahead.position
    row.speed, row.mean_speed, row.standing = run.speed, run.mean_speed, run.located_at - run.still_since


@compiled
def at_event(row: Any, node: Any) -> None:
    row.position_steps += node.position
