"""The whole distribution behind a forecast, from which come its percentiles and the chance of any time.

The trees give only three points: `lower`, `predicted` and `upper`, the 10th, 50th and 90th percentiles. We fill in the
rest with a shape that is learnt from outcomes. It is the share of them up to each of `SHAPE_KNOTS`, on a scale where 0
is the forecast, and -1 and 1 are the ends of its interval. There is a shape for each horizon, lateness and width, since
a narrow interval has the longer tail. Whatever the shape says, the three points stand.

A `forecast` is a FORECAST record or an issued event. This one is of a delay of 120 s, from 90 to 180 s:

>>> from knockon_stream.engine.records import FORECAST, NETWORK
>>> network, forecast = np.zeros(1, NETWORK)[0], np.zeros(1, FORECAST)[0]
>>> forecast["middle"], forecast["middle_below"], forecast["middle_above"] = 120, 30, 60
>>> [round(share_up_to(network, forecast, delay_s), 2) for delay_s in (90.0, 120.0, 180.0, 240.0)]
[0.1, 0.5, 0.9, 0.96]
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import SHAPE_KNOTS, SHAPE_WIDTH_ENDS_S, THE_START
from knockon_stream.engine.times import MINUTE

FIRST_SHAPE = (
    0.0, 0.006, 0.03, 0.06, 0.1, 0.19, 0.32, 0.5, 0.7, 0.81, 0.9, 0.935, 0.96, 0.977, 0.987, 0.993, 0.997, 1.0,
)  # fmt: skip
PRIOR_OUTCOMES, REMEMBERED_OUTCOMES = 40, 6000
LOWER_SHARE, MIDDLE_SHARE, UPPER_SHARE = 0.1, 0.5, 0.9
WHOLE_MINUTES_FROM = 0.95  # a feed is taken to round its times once this share of recent ones are whole minutes


@compiled
def shape_class(horizon: int, late: int, above_s: float) -> int:
    width = 0
    for end_s in SHAPE_WIDTH_ENDS_S:
        width += above_s >= end_s
    if horizon == THE_START and late:  # these are too rare to learn a shape for each width
        width = 0
    return (horizon * 2 + late) * (len(SHAPE_WIDTH_ENDS_S) + 1) + width


@compiled
def resolution_s(network: Any) -> int:
    """The step of the feed's times: many give only whole minutes."""
    return MINUTE if max(network.whole_minute_times, network.whole_minute_delays) > WHOLE_MINUTES_FROM else 1


@compiled
def grid_offset_s(network: Any, scheduled: int) -> int:
    """The seconds past each step at which the feed can report an event."""
    return 0 if network.whole_minute_times > WHOLE_MINUTES_FROM else scheduled % resolution_s(network)


@compiled
def chance_from(network: Any, forecast: Any, scheduled: int, time: float) -> float:
    """The chance that the event is reported at `time` or later, allowing for a feed that rounds its times."""
    step_s, offset_s = resolution_s(network), grid_offset_s(network, scheduled)
    reported = np.ceil((time - offset_s) / step_s) * step_s + offset_s
    chance = 1 - share_up_to(network, forecast, reported - step_s / 2 - scheduled)
    for bound, share in (
        (forecast.lower, LOWER_SHARE),
        (forecast.predicted, MIDDLE_SHARE),
        (forecast.upper, UPPER_SHARE),
    ):
        chance = max(chance, 1 - share) if reported <= bound else min(chance, 1 - share)
    return chance


@compiled
def share_up_to(network: Any, forecast: Any, delay: float) -> float:
    """The chance of at most this delay by the shape alone, with no rounding."""
    distance = standardised(delay, forecast.middle, forecast.middle_below, forecast.middle_above)
    knot = 1
    while knot < len(SHAPE_KNOTS) - 1 and distance > SHAPE_KNOTS[knot]:
        knot += 1
    along = min(max((distance - SHAPE_KNOTS[knot - 1]) / (SHAPE_KNOTS[knot] - SHAPE_KNOTS[knot - 1]), 0.0), 1.0)
    return (
        _share(network, forecast.shape_class, knot - 1) * (1 - along)
        + _share(network, forecast.shape_class, knot) * along
    )


@compiled
def percentile(network: Any, forecast: Any, scheduled: int, share: float, now: int) -> int:
    """The time by which that share of such events have happened."""
    knot = 1
    while knot < len(SHAPE_KNOTS) - 1 and share > _share(network, forecast.shape_class, knot):
        knot += 1
    low, high = _share(network, forecast.shape_class, knot - 1), _share(network, forecast.shape_class, knot)
    along = min(max((share - low) / max(high - low, 1e-6), 0.0), 1.0)
    distance = SHAPE_KNOTS[knot - 1] + along * (SHAPE_KNOTS[knot] - SHAPE_KNOTS[knot - 1])
    step_s, offset_s = resolution_s(network), grid_offset_s(network, scheduled)
    delay = forecast.middle + distance * (forecast.middle_below if distance < 0 else forecast.middle_above)
    time = max(round((scheduled - offset_s + delay) / step_s) * step_s + offset_s, min(now, forecast.lower))
    for bound, bound_share in (
        (forecast.lower, LOWER_SHARE),
        (forecast.predicted, MIDDLE_SHARE),
        (forecast.upper, UPPER_SHARE),
    ):
        time = (
            bound if abs(share - bound_share) < 1e-6 else max(time, bound) if share > bound_share else min(time, bound)
        )
    return time


@compiled
def standardised(delay: float, middle: float, below_s: float, above_s: float) -> float:
    return (delay - middle) / max(below_s if delay < middle else above_s, 1.0)


@compiled
def learn_shape(network: Any, shape_class: int, distance: float, weight: float) -> None:
    """Move a shape towards one outcome. `distance` is its `standardised` delay."""
    seen = network.shape_outcomes[shape_class] = min(network.shape_outcomes[shape_class] + weight, REMEMBERED_OUTCOMES)
    for knot in range(1, len(SHAPE_KNOTS) - 1):
        error = (distance <= SHAPE_KNOTS[knot]) - _share(network, shape_class, knot)
        network.shape_change[shape_class, knot] += error * weight / (seen + PRIOR_OUTCOMES)


@compiled
def _share(network: Any, shape_class: int, knot: int) -> float:
    return FIRST_SHAPE[knot] + network.shape_change[shape_class, knot]
