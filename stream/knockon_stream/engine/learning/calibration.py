"""Scoring the forecasts as they stood on the board, and widening or narrowing the intervals to match.

Every few minutes the board is read. Each event keeps one reading for each horizon, chosen at random, and when it is
reported that reading counts for all of them. So a forecast matters in proportion to how long people could see it.
"""

from typing import Any

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.distribution import learn_shape, standardised
from knockon_stream.engine.graph.estimates import has_estimates
from knockon_stream.engine.learning.fallback import CARRIED, OPERATOR, compare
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


@compiled_in_place
def sample_shown_forecasts(arrays: Arrays, now: int) -> None:
    runs, nodes = arrays.runs, arrays.nodes
    for run_row in range(len(runs)):
        run = runs[run_row]
        is_forecast = run.open and run.status <= RUNNING and not run.goes_unreported
        if not is_forecast or (now // 60 + run.start // 60) % READ_EVERY_MINUTES:
            continue
        started = run.reached != NONE
        carried = nodes[run.reached].delay if started else 0.0
        estimated = has_estimates(run, nodes, arrays.network[0])
        row = nodes[run.reached].next if started else run.first
        while row != NONE:
            node, forecast, outcome = nodes[row], arrays.forecasts[row], arrays.outcomes[row]
            row = node.next
            if node.cancelled or not forecast.predicted or (not started and forecast.steps > NEAR_STEPS):
                continue
            horizon, earliest = forecast.horizon, now - node.scheduled
            draw = ((node.scheduled * 31 + now // 60) * 2654435761 >> 11) & 0xFFFFF
            outcome.readings[horizon] = min(outcome.readings[horizon] + 1, 1000)
            if draw % outcome.readings[horizon] == 0:
                _keep_reading(outcome, node, forecast, carried, earliest, estimated and node.estimated_at != 0)
            if forecast.steps <= NEAR_STEPS:
                outcome.examples = min(outcome.examples + 1, 1000)
                if draw % outcome.examples == 0:
                    _keep_example(outcome, forecast, earliest)


@compiled
def _keep_reading(outcome: Any, node: Any, forecast: Any, carried: float, earliest: int, estimated: bool) -> None:
    horizon = forecast.horizon
    outcome.read_late[horizon], outcome.read_is_start = forecast.late, forecast.is_start
    outcome.read_predicted[horizon] = max(forecast.predicted - node.scheduled, earliest)
    outcome.read_earliest[horizon], outcome.read_withheld_s[horizon] = earliest, forecast.withheld_s
    outcome.read_lower[horizon] = max(forecast.lower - node.scheduled, earliest)
    outcome.read_upper[horizon] = max(forecast.upper - node.scheduled, earliest)
    outcome.read_has_display[horizon] = forecast.display != 0
    outcome.read_display[horizon] = max(forecast.display - node.scheduled, earliest)
    outcome.read_carried[horizon] = max(carried, earliest)
    outcome.read_estimated[horizon], outcome.read_estimate[horizon] = estimated, max(node.estimate, earliest)
    outcome.read_shape_class[horizon] = forecast.shape_class
    for index, value in enumerate((forecast.middle, forecast.middle_below, forecast.middle_above)):
        outcome.read_middle[horizon, index] = value


@compiled
def _keep_example(outcome: Any, forecast: Any, earliest: int) -> None:
    outcome.example_centre, outcome.example_correction, outcome.example_earliest = (
        forecast.centre,
        forecast.correction,
        earliest,
    )
    for index in range(len(forecast.inputs)):
        outcome.example_inputs[index] = forecast.inputs[index]
    for part in range(len(forecast.situations)):
        outcome.example_situations[part] = forecast.situations[part]
        outcome.example_offered[part], outcome.example_taken[part] = forecast.offered[part], forecast.taken[part]


@compiled_in_place
def score_readings(arrays: Arrays, row: int, calibrate: bool) -> None:
    node, outcome, network = arrays.nodes[row], arrays.outcomes[row], arrays.network[0]
    for horizon in range(len(outcome.readings)):
        weight = outcome.readings[horizon]
        if not weight or node.delay <= outcome.read_earliest[horizon]:  # it had happened, but we had not heard
            continue
        under, over = node.delay < outcome.read_lower[horizon], node.delay > outcome.read_upper[horizon]
        keep = 1 - 1 / REMEMBERED_OUTCOMES
        error, carried_error = node.delay - outcome.read_predicted[horizon], node.delay - outcome.read_carried[horizon]
        own = max(outcome.read_predicted[horizon] + outcome.read_withheld_s[horizon], outcome.read_earliest[horizon])
        compare(network, CARRIED, node.delay - own, carried_error, weight)
        network.outcomes[horizon] += 1
        network.weight[horizon] = keep * network.weight[horizon] + weight
        network.error[horizon] = keep * network.error[horizon] + weight * abs(error)
        network.carried_error[horizon] = keep * network.carried_error[horizon] + weight * abs(carried_error)
        network.covered[horizon] = keep * network.covered[horizon] + weight * (not under and not over)
        if outcome.read_estimated[horizon]:
            operator_error = node.delay - outcome.read_estimate[horizon]
            compare(network, OPERATOR, node.delay - own, operator_error, weight)
            network.operator_outcomes[horizon] += 1
            network.operator_weight[horizon] = keep * network.operator_weight[horizon] + weight
            network.operator_error[horizon] = keep * network.operator_error[horizon] + weight * abs(operator_error)
            network.error_beside_operator[horizon] = keep * network.error_beside_operator[horizon] + weight * abs(error)
        if calibrate:
            usual_weight = network.weight[horizon] / min(network.outcomes[horizon], REMEMBERED_OUTCOMES)
            share = min(weight / usual_weight, MOST_WEIGHT)
            late = outcome.read_late[horizon]
            if outcome.read_is_start:
                _calibrate(network.start_log_width, network.start_calibrations, late, under, over, share)
            else:
                _calibrate(network.log_width[horizon], network.calibrations[horizon], late, under, over, share)
            middle = outcome.read_middle[horizon]
            if middle[2]:
                distance = standardised(node.delay, middle[0], middle[1], middle[2])
                learn_shape(network, outcome.read_shape_class[horizon], distance, share)


@compiled_in_place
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
