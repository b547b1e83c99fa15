"""From the projection, the trees and the operator's estimate to one delay and interval for each modelled event."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.graph.delay_propagation import clip
from knockon_stream.engine.graph.estimates import is_latest_word
from knockon_stream.engine.learning.weighing import operator_situation, tree_situation
from knockon_stream.engine.records import NONE, Arrays, Records, Rows
from knockon_stream.engine.times import MINUTE

# The trees give an interval's ends as asinh(seconds / this), so that the causes of doubt multiply and do not add.
INTERVAL_SCALE_S = 60.0
WIDEST_END = 7.0  # about nine hours
LEAST_HALF_WIDTH_S = 5
OPERATOR_DOUBT = 0.25  # the share of what the operator adds that widens the interval too
CORRECTOR_REACH_S = 1800
LARGEST_INPUT_MINUTES = 5
LARGEST_CORRECTION_S = 90
ROUGH_SKEW = 1.5  # trains are later than forecast by more than they are earlier


@compiled
def rough_width_s(to_go_s: float, delay: float) -> float:
    """The lower half of an interval, where no trees give it."""
    return 10 + 1.5 * np.sqrt(max(to_go_s, 0.0)) + 0.1 * abs(delay)


@compiled
def rough_predictions(features: Records) -> NDArray[np.float32]:
    """Without trees: the projection itself, in an interval that grows with the time to go and the delay."""
    predictions = np.zeros((len(features), 3), np.float32)
    for index in range(len(features)):
        row = features[index]
        width = rough_width_s(row.to_go, row.projected) + 0.5 * row.pushed
        predictions[index, 1] = np.arcsinh(-width / INTERVAL_SCALE_S)
        predictions[index, 2] = np.arcsinh(ROUGH_SKEW * width / INTERVAL_SCALE_S)
    return predictions


@compiled_in_place
def blend(
    arrays: Arrays,
    now: int,
    features: Records,
    targets: Rows,
    predictions: NDArray[np.float32],
    by_operator: NDArray[np.float32],
    weights: NDArray[np.float64],
    corrector: NDArray[np.float64],
) -> None:
    """`predictions` are the median less the projection, and the scaled 10th and 90th percentiles less the median.

    `by_operator` is what the operator's trees add to that median. If it is empty, an estimate is taken as it stands.
    """
    nodes = arrays.nodes
    for index in range(len(predictions)):
        node, forecast, row = nodes[targets[index]], arrays.forecasts[targets[index]], features[index]
        run = arrays.runs[node.run]
        forecast.modelled_at, forecast.modelled_from, forecast.modelled_estimates = (
            now,
            forecast.projected,
            node.estimates,
        )
        forecast.situations[0] = tree_situation(run, nodes, arrays.directions[node.direction])
        forecast.offered[0], forecast.offered[1] = predictions[index, 0], 0
        forecast.taken[0] = weights[forecast.situations[0]] * forecast.offered[0]
        if not np.isnan(row.estimate_gap):
            beyond_s = row.estimate_gap - forecast.taken[0]
            forecast.situations[1] = operator_situation(
                run.reached != NONE, is_latest_word(run, nodes), row.to_go, beyond_s
            )
            forecast.offered[1] = by_operator[index] if len(by_operator) else beyond_s
        forecast.taken[1] = weights[forecast.situations[1]] * forecast.offered[1]
        forecast.centre = forecast.projected + forecast.taken[0] + forecast.taken[1]
        doubt_s = OPERATOR_DOUBT * abs(forecast.taken[1])
        forecast.below = np.hypot(_half_width_s(-predictions[index, 1]), doubt_s)
        forecast.above = np.hypot(_half_width_s(predictions[index, 2]), doubt_s)
        _correct(forecast, row, corrector)


@compiled_in_place
def _correct(forecast: Any, row: Any, corrector: NDArray[np.float64]) -> None:
    reach = 1 - np.exp(-max(row.to_go, 0) / CORRECTOR_REACH_S)
    usual_gap = 0.0 if np.isnan(row.usual_gap) else row.usual_gap
    trend = 0.0 if np.isnan(row.trend) else row.trend
    inputs = (
        1.0 * row.recent_loss,
        1.0 * row.lasting_loss,
        1.0 * forecast.taken[0],
        usual_gap * reach,
        4 * trend * reach,
        MINUTE * reach,
    )
    correction_s = 0.0
    for index in range(len(inputs)):
        forecast.inputs[index] = clip(inputs[index] / MINUTE, LARGEST_INPUT_MINUTES)
        correction_s += MINUTE * corrector[index] * forecast.inputs[index]
    forecast.correction = clip(correction_s, LARGEST_CORRECTION_S)


@compiled
def _half_width_s(end: float) -> float:
    return LEAST_HALF_WIDTH_S + INTERVAL_SCALE_S * np.sinh(min(max(end, 0.0), WIDEST_END))
