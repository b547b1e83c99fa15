"""A distribution for any event that has not been reported, even one that has no forecast.

If its train has already gone by, we put a narrow one around its expected time. If its run is too far off to be forecast
yet, we put a wide one around the delay that this service usually has there.
"""

from typing import Any, NamedTuple

from knockon_stream.compiling import compiled
from knockon_stream.engine.distribution import shape_class
from knockon_stream.engine.records import NOT_STARTED, Records

UNREPORTED_HALF_WIDTH_S = 45.0
UNFORECAST_BELOW_S, UNFORECAST_ABOVE_S = 45.0, 150.0


class Outlook(NamedTuple):
    """The fields that `distribution` reads of a forecast, and its planned time."""

    scheduled: int
    predicted: int
    lower: int
    upper: int
    middle: float
    middle_below: float
    middle_above: float
    shape_class: int


@compiled
def outlook_of(slots: Records, node: Any, forecast: Any) -> Outlook:
    if node.passed:
        return _around(
            node.scheduled, float(node.expected - node.scheduled), UNREPORTED_HALF_WIDTH_S, UNREPORTED_HALF_WIDTH_S, 0
        )
    if not forecast.predicted:
        slot = slots[node.slot]
        usual = slot.usual_delay * slot.count / (slot.count + 2)
        return _around(node.scheduled, usual, UNFORECAST_BELOW_S, UNFORECAST_ABOVE_S + abs(usual), NOT_STARTED)
    return Outlook(
        node.scheduled,
        forecast.predicted,
        forecast.lower,
        forecast.upper,
        forecast.middle + 0.0,
        forecast.middle_below + 0.0,
        forecast.middle_above + 0.0,
        forecast.shape_class + 0,
    )


@compiled
def _around(scheduled: int, delay: float, below_s: float, above_s: float, horizon: int) -> Outlook:
    time = scheduled + round(delay)
    lower, upper = time - round(below_s), time + round(above_s)
    return Outlook(scheduled, time, lower, upper, delay + 0.0, below_s, above_s, shape_class(horizon, 0, above_s))
