"""Scoring the forecasts as they stood on the board, and widening or narrowing the intervals to match.

Every few minutes the board is read. Each event keeps one reading for each horizon, chosen at random, and when it is
reported that reading counts for all of them. So a forecast matters in proportion to how long people could see it.
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.outputs import Accuracy
from knockon_stream.engine.records import HORIZONS, LATE_TRAIN_S, NEAR_STEPS, NONE, RUNNING, Arrays, Records

READ_EVERY_MINUTES = 2
MISS_RATE = 0.2
REMEMBERED_OUTCOMES = 5000


def accuracy(network: Records) -> list[Accuracy]:
    totals = network[0]
    return [
        Accuracy(
            label,
            int(totals["outcomes"][horizon]),
            *(float(totals[sum_][horizon] / weight) for sum_ in ("error", "carried_error", "covered")),
        )
        for horizon, (label, weight) in enumerate(zip(HORIZONS, totals["weight"], strict=True))
        if weight
    ]


@compiled
def read_board(arrays: Arrays, now: int) -> None:
    runs, nodes = arrays.runs, arrays.nodes
    for run_row in range(len(runs)):
        run = runs[run_row]
        if not run.open or run.status > RUNNING or (now // 60 + run.start // 60) % READ_EVERY_MINUTES:
            continue
        started = run.reached != NONE
        carried = nodes[run.reached].delay if started else 0.0
        row = nodes[run.reached].next if started else run.first
        while row != NONE:
            node = nodes[row]
            row = node.next
            if node.cancelled or not node.predicted or (not started and node.steps > NEAR_STEPS):
                continue
            horizon, earliest = node.horizon, now - node.scheduled
            draw = ((node.scheduled * 31 + now // 60) * 2654435761 >> 11) & 0xFFFFF
            node.readings[horizon] = min(node.readings[horizon] + 1, 1000)
            if draw % node.readings[horizon] == 0:
                node.read_late[horizon] = carried >= LATE_TRAIN_S
                node.read_predicted[horizon] = max(node.predicted - node.scheduled, earliest)
                node.read_lower[horizon] = max(node.lower - node.scheduled, earliest)
                node.read_upper[horizon] = max(node.upper - node.scheduled, earliest)
                node.read_carried[horizon] = max(carried, earliest)
            if node.steps <= NEAR_STEPS:
                node.examples = min(node.examples + 1, 1000)
                if draw % node.examples == 0:
                    node.example_centre, node.example_correction = node.centre, node.correction
                    for index in range(len(node.inputs)):
                        node.example_inputs[index] = node.inputs[index]


@compiled
def score_readings(arrays: Arrays, row: int, calibrate: bool) -> None:
    node, network = arrays.nodes[row], arrays.network[0]
    for horizon in range(len(node.readings)):
        weight = node.readings[horizon]
        if not weight:
            continue
        under, over = node.delay < node.read_lower[horizon], node.delay > node.read_upper[horizon]
        keep = 1 - 1 / REMEMBERED_OUTCOMES
        error, carried_error = node.delay - node.read_predicted[horizon], node.delay - node.read_carried[horizon]
        network.outcomes[horizon] += 1
        network.weight[horizon] = keep * network.weight[horizon] + weight
        network.error[horizon] = keep * network.error[horizon] + weight * abs(error)
        network.carried_error[horizon] = keep * network.carried_error[horizon] + weight * abs(carried_error)
        network.covered[horizon] = keep * network.covered[horizon] + weight * (not under and not over)
        if calibrate:
            usual_weight = network.weight[horizon] / min(network.outcomes[horizon], REMEMBERED_OUTCOMES)
            _calibrate(network, horizon, node.read_late[horizon], under, over, min(weight / usual_weight, 8))


@compiled
def _calibrate(network: Any, horizon: int, late: int, under: bool, over: bool, weight: float) -> None:
    """Adaptive conformal inference (Gibbs and Candès, 2021), on the logarithm of each half of the interval.

    Each half also answers for the total, since a half that cannot miss (nobody leaves early) never balances alone.
    """
    network.calibrations[horizon, late] = min(network.calibrations[horizon, late] + 1, 1e6)
    rate = weight * max(2 / (100 + network.calibrations[horizon, late]), 0.001)
    total = under + over - MISS_RATE
    for side, missed in enumerate((under, over)):
        widened = network.log_width[horizon, late, side] + rate * (missed - MISS_RATE / 2 + total)
        network.log_width[horizon, late, side] = min(max(widened, -2.0), 2.0)
