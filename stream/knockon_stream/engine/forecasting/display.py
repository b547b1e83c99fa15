"""The minute that a platform board shows for an event.

The forecast is a median, so trains often leave before it, and it moves with every report. A passenger who trusts it
may miss the train. So a departure is shown some way below the forecast, by a multiple of the interval's lower half that
`learning.display_risk` keeps right. The minute shown rises with that cautious time, but falls only once it has become
clearly unsafe. An arrival needs no caution. It follows the forecast, but turns back only for two minutes or more.

A departure that is due at minute 100 is forecast ten minutes late, with a margin of 100 s. The forecast then wavers,
and at last comes down:

>>> shown, minutes = 0, []
>>> for minute in (110, 111, 110, 111, 110, 105):
...     shown = departure_display(shown, 6000, 60.0 * minute, 100.0)
...     minutes.append(shown // 60)
>>> minutes
[108, 109, 109, 109, 109, 103]
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.distribution import resolution_s
from knockon_stream.engine.records import TERMINUS
from knockon_stream.engine.times import MINUTE

TURNS_BACK_FOR_S = 2 * MINUTE
LEAST_DOUBT_S = 30  # a narrow interval has the longer tail
KEPT_MARGIN = 0.33  # a minute stands for as long as it has this share of the margin that it was chosen with


@compiled
def update_display(network: Any, node: Any, forecast: Any, caution: float, left_last_stop: int) -> None:
    """After the forecast has changed. Nothing is shown before the departure from the stop before, or a hold."""
    before = forecast.display
    if node.kind <= TERMINUS:
        shown = arrival_display(before, forecast.display_way, node.scheduled, forecast.predicted)
    else:
        middle = node.scheduled + np.float64(forecast.middle) + resolution_s(network) / 2  # a feed may round its times
        shown = departure_display(before, node.scheduled, middle, caution * (forecast.middle_below + LEAST_DOUBT_S))
    forecast.display = max(shown, left_last_stop, node.not_before // MINUTE * MINUTE)
    if before and forecast.display != before:
        forecast.display_way = 1 if forecast.display > before else -1


@compiled
def departure_display(shown: int, scheduled: int, middle: float, margin_s: float) -> int:
    """`shown` is the minute so far, or 0."""
    cautious = max(int(middle - margin_s), scheduled) // MINUTE * MINUTE
    return cautious if shown > middle - KEPT_MARGIN * margin_s else max(shown, cautious)


@compiled
def arrival_display(shown: int, way: int, scheduled: int, predicted: int) -> int:
    """`way` is the sign of the last change. Within a minute of the timetable, a train is on time."""
    wanted = (predicted if abs(predicted - scheduled) >= MINUTE else scheduled) // MINUTE * MINUTE
    return wanted if abs(wanted - shown) >= TURNS_BACK_FOR_S or (wanted - shown) * way >= 0 else shown
