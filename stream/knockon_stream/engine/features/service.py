"""How the train in this slot of the timetable has run on other days."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature

WELL_KNOWN_AFTER_DAYS = 15

FEATURES = (
    Feature("service_gain", "what this service usually gains or loses", 0),
    Feature("usual_gap", "this service's usual delay there"),
    Feature("usual_change", "how this service's delay usually changes on the way"),
    Feature("parallel_gap", "staying as much later than usual as it has been"),
    Feature("service_spread", "how variable this service is there"),
    Feature("service_count", "how often this service has been seen", 0),
    Feature("yesterday_gap", "this service's delay there last time"),
)


@compiled
def on_the_way(row: Any, slot: Any) -> None:
    row.service_gain += slot.gain


@compiled
def at_event(row: Any, run: Any, forecast: Any, slot: Any, here: Any, slot_here: Any) -> None:
    if not slot.count:
        return
    row.service_count, row.service_spread = min(slot.count, WELL_KNOWN_AFTER_DAYS), slot.spread
    row.usual_gap, row.yesterday_gap = slot.usual_delay - forecast.projected, slot.last_delay - forecast.projected
    row.usual_change = slot.usual_delay - (slot_here.usual_delay if here.reported else 0.0)
    row.parallel_gap = row.usual_gap + run.beyond_usual
