"""Scoring the forecasts as they stood on the board, and widening or narrowing the intervals to match.

Every few minutes the board is read. Each event keeps one reading for each horizon, chosen at random, and when it is
reported that reading counts for all of them. So a forecast matters in proportion to how long people could see it.
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.distribution import learn_shape, standardised
from knockon_stream.engine.graph.estimates import has_estimates
from knockon_stream.engine.outputs import Accuracy
from knockon_stream.engine.records import HORIZONS, NEAR_STEPS, NONE, RUNNING, Arrays, Records

READ_EVERY_MINUTES = 2
MISS_RATE = 0.2
REMEMBERED_OUTCOMES = 5000
MOST_WEIGHT = 8  # of one outcome, against the usual


def accuracy(network: Records) -> list[Accuracy]:
    totals = network[0]
    return [_accuracy(totals, horizon) for horizon in range(len(HORIZONS)) if totals["weight"][horizon]]


def _accuracy(totals: Any, horizon: int) -> Accuracy:
    def mean(sum_: str, weight: str = "weight") -> float:
        return float(totals[sum_][horizon] / totals[weight][horizon])

    errors_s = mean("error"), mean("carried_error")
    own = Accuracy(HORIZONS[horizon], int(totals["outcomes"][horizon]), *errors_s, mean("covered"))
    if not (compared := int(totals["operator_outcomes"][horizon])):
        return own
    theirs, ours = mean("operator_error", "operator_weight"), mean("error_beside_operator", "operator_weight")
    return own._replace(operator_outcomes=compared, operator_error_s=theirs, error_beside_operator_s=ours)


@compiled
def read_board(arrays: Arrays, now: int) -> None:
    runs, nodes = arrays.runs, arrays.nodes
    for run_row in range(len(runs)):
        run = runs[run_row]
        if not run.open or run.status > RUNNING or (now // 60 + run.start // 60) % READ_EVERY_MINUTES:
            continue
        started = run.reached != NONE
        carried = nodes[run.reached].delay if started else 0.0
        estimated = has_estimates(run, nodes, arrays.network[0], now)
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
                _keep_reading(node, carried, earliest, estimated and node.estimated_at != 0)
            if node.steps <= NEAR_STEPS:
                node.examples = min(node.examples + 1, 1000)
                if draw % node.examples == 0:
                    _keep_example(node, earliest)


@compiled
def _keep_reading(node: Any, carried: float, earliest: int, estimated: bool) -> None:
    horizon = node.horizon
    node.read_late[horizon], node.read_is_start = node.late, node.is_start
    node.read_predicted[horizon] = max(node.predicted - node.scheduled, earliest)
    node.read_lower[horizon] = max(node.lower - node.scheduled, earliest)
    node.read_upper[horizon] = max(node.upper - node.scheduled, earliest)
    node.read_carried[horizon] = max(carried, earliest)
    node.read_estimated[horizon], node.read_estimate[horizon] = estimated, max(node.estimate, earliest)
    node.read_shape_class[horizon] = node.shape_class
    for index, value in enumerate((node.middle, node.middle_below, node.middle_above)):
        node.read_middle[horizon, index] = value


@compiled
def _keep_example(node: Any, earliest: int) -> None:
    node.example_centre, node.example_correction, node.example_earliest = node.centre, node.correction, earliest
    for index in range(len(node.inputs)):
        node.example_inputs[index] = node.inputs[index]
    for part in range(len(node.situations)):
        node.example_situations[part] = node.situations[part]
        node.example_offered[part], node.example_taken[part] = node.offered[part], node.taken[part]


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
        if node.read_estimated[horizon]:
            operator_error = node.delay - node.read_estimate[horizon]
            network.operator_outcomes[horizon] += 1
            network.operator_weight[horizon] = keep * network.operator_weight[horizon] + weight
            network.operator_error[horizon] = keep * network.operator_error[horizon] + weight * abs(operator_error)
            network.error_beside_operator[horizon] = keep * network.error_beside_operator[horizon] + weight * abs(error)
        if calibrate:
            usual_weight = network.weight[horizon] / min(network.outcomes[horizon], REMEMBERED_OUTCOMES)
            share = min(weight / usual_weight, MOST_WEIGHT)
            late = node.read_late[horizon]
            if node.read_is_start:
                _calibrate(network.start_log_width, network.start_calibrations, late, under, over, share)
            else:
                _calibrate(network.log_width[horizon], network.calibrations[horizon], late, under, over, share)
            middle = node.read_middle[horizon]
            if middle[2]:
                distance = standardised(node.delay, middle[0], middle[1], middle[2])
                learn_shape(network, node.read_shape_class[horizon], distance, share)


@compiled
def _calibrate(log_width: Records, counts: Records, late: int, under: bool, over: bool, weight: float) -> None:
    """Adaptive conformal inference (Gibbs and Candès, 2021), on the logarithm of each half of the interval.

    Each half also answers for the total, since a half that cannot miss (nobody leaves early) never balances alone.
    """
    counts[late] = min(counts[late] + 1, 1e6)
    rate = weight * max(2 / (100 + counts[late]), 0.001)
    total = under + over - MISS_RATE
    for side, missed in enumerate((under, over)):
        widened = log_width[late, side] + rate * (missed - MISS_RATE / 2 + total)
        log_width[late, side] = min(max(widened, -2.0), 2.0)
