"""How often trains leave before the minute that a board shows, and the caution that keeps that at the chosen risk.

It is judged on readings of the board in the last half hour before a departure, which is when people act on it. A train
that leaves before its timetabled minute is left out, since no board shows an earlier one.
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.learning.calibration import READ_EVERY_MINUTES
from knockon_stream.engine.outputs import DisplayAccuracy
from knockon_stream.engine.records import TERMINUS, Records
from knockon_stream.engine.times import MINUTE

JUDGED_WITHIN_S = 30 * MINUTE
READINGS = JUDGED_WITHIN_S // MINUTE // READ_EVERY_MINUTES  # of each departure
REMEMBERED_OUTCOMES = 20_000
CAUTION_PER_LOG_ODDS = 0.25
USUAL_RISK = 0.05  # at a lower one misses are rarer, so each must teach more
# Where nearly all trains are punctual, no caution at all would meet the risk. The late ones still need some.
LEAST_LOG_CAUTION, MOST_LOG_CAUTION = -0.8, 1.5
# The tallies: ours on all departures, and then ours and the operator's on those that it had estimated.
OURS, BESIDE_OPERATOR, OPERATORS = range(3)


@compiled
def caution_for(network: Any, risk: float) -> float:
    return CAUTION_PER_LOG_ODDS * np.log((1 - risk) / risk) * np.exp(network.display_log_caution)


@compiled
def score_displays(network: Any, node: Any, outcome: Any, risk: float, calibrate: bool) -> None:
    """Call it at the train's next report, since feeds often correct a departure that they gave too soon."""
    left = node.actual // MINUTE
    if node.kind <= TERMINUS or left < node.scheduled // MINUTE:
        return
    unforecast, misses = READINGS, 0
    for horizon in range(len(outcome.readings)):
        weight, read_at = outcome.readings[horizon], node.scheduled + outcome.read_earliest[horizon]
        if not (outcome.read_has_display[horizon] and 0 < left * MINUTE - read_at <= JUDGED_WITHIN_S):
            continue
        shown = (node.scheduled + outcome.read_display[horizon]) // MINUTE
        unforecast, misses = unforecast - weight, misses + min(weight, 2 * READINGS) * (left < shown)
        _tally(network, OURS, left - shown, weight)
        if outcome.read_estimated[horizon]:
            theirs = (node.scheduled + max(outcome.read_estimate[horizon], 0)) // MINUTE
            _tally(network, BESIDE_OPERATOR, left - shown, weight)
            _tally(network, OPERATORS, left - theirs, weight)
    # Until a train is forecast, the board shows the timetable. Since readings are sampled, this is right on average.
    _tally(network, OURS, min(left - node.scheduled // MINUTE, JUDGED_WITHIN_S // MINUTE), unforecast)
    if calibrate:
        network.display_calibrations = min(network.display_calibrations + 1, 1e6)
        rate = max(0.7 / (70 + network.display_calibrations), 0.0005) * np.sqrt(USUAL_RISK / risk)
        learnt = network.display_log_caution + rate * (misses - risk * READINGS)
        network.display_log_caution = min(max(learnt, LEAST_LOG_CAUTION), MOST_LOG_CAUTION)


@compiled
def _tally(network: Any, whose: int, minutes_after: int, weight: int) -> None:
    keep = 1 - 1 / REMEMBERED_OUTCOMES
    network.display_weight[whose] = keep * network.display_weight[whose] + weight
    network.display_left_before[whose] = keep * network.display_left_before[whose] + weight * (minutes_after < 0)
    network.display_error_s[whose] = keep * network.display_error_s[whose] + weight * abs(minutes_after) * MINUTE


def display_accuracy(network: Records) -> tuple[DisplayAccuracy, ...]:
    tallies = (network[f"display_{name}"][0].tolist() for name in ("weight", "left_before", "error_s"))
    return tuple(
        DisplayAccuracy(board, left_before / weight, error_s / weight)
        for board, weight, left_before, error_s in zip(
            ("knockon", "beside_operator", "operator"), *tallies, strict=True
        )
        if weight > 0
    )
