"""From the models' estimates to times that can be shown: corrected, calibrated, in order and not in the past."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import (
    DEPARTURE,
    DEPENDABLE,
    HORIZON_ENDS_S,
    HORIZONS,
    LATE_TRAIN_S,
    NEVER,
    NONE,
    ORIGIN,
    RUNNING,
    Arrays,
    Records,
    Rows,
)

NOT_STARTED = len(HORIZONS) - 1
RARELY_EARLY = 0.05
# Estimates of an interval's ends are asinh(seconds / this), so that the causes of doubt multiply and do not add.
INTERVAL_SCALE_S = 60.0
WIDEST_ESTIMATE = 7.0  # about nine hours


@compiled
def rough_estimates(features: Records) -> NDArray[np.float32]:
    """Without trees: the projection itself, in an interval that grows with the time to go and the delay."""
    estimates = np.zeros((len(features), 3), np.float32)
    for index in range(len(features)):
        row = features[index]
        width = 10 + 1.5 * np.sqrt(max(row.to_go, 0)) + 0.1 * abs(row.projected) + 0.5 * row.pushed
        estimates[index, 1] = np.arcsinh(-width / INTERVAL_SCALE_S)
        estimates[index, 2] = np.arcsinh(1.5 * width / INTERVAL_SCALE_S)
    return estimates


@compiled
def take_estimates(
    nodes: Records, now: int, features: Records, targets: Rows, estimates: NDArray[np.float32], weights: NDArray[Any]
) -> None:
    """`estimates` are the median less the projection, and the scaled 10th and 90th percentiles less the median."""
    for index in range(len(estimates)):
        node, row = nodes[targets[index]], features[index]
        node.modelled_at, node.modelled_from = now, node.delay
        node.centre = node.delay + estimates[index, 0]
        node.below, node.above = _half_width_s(-estimates[index, 1]), _half_width_s(estimates[index, 2])
        reach = 1 - np.exp(-max(row.to_go, 0) / 1800)
        usual_gap = 0.0 if np.isnan(row.usual_gap) else row.usual_gap
        trend = 0.0 if np.isnan(row.trend) else row.trend
        inputs = (
            1.0 * row.recent_loss,
            1.0 * row.lasting_loss,
            1.0 * estimates[index, 0],
            usual_gap * reach,
            4 * trend * reach,
            60 * reach,
        )
        node.correction = 0
        for index in range(len(inputs)):
            node.inputs[index] = min(max(inputs[index] / 60, -5), 5)
            node.correction += 60 * weights[index] * node.inputs[index]


@compiled
def _half_width_s(estimate: float) -> float:
    return 5 + INTERVAL_SCALE_S * np.sinh(min(max(estimate, 0.0), WIDEST_ESTIMATE))


@compiled
def issue(arrays: Arrays, run_rows: Rows, now: int, at_tick: bool, corrects: bool, events: Records) -> Rows:
    """Write each run's forecast to `events`, one after another.

    Returns a row for each that is worth issuing: its index in `run_rows`, its status, and its start and end there.
    """
    spans = np.empty((len(run_rows), 4), np.int32)
    count = written = 0
    for index, run_row in enumerate(run_rows):
        run = arrays.runs[run_row]
        run.forecast_at, run.due_at, run.stale = now, NEVER, False
        # At a tick, whatever happened up to this instant has been reported.
        length = _draft(arrays, run, now + at_tick, corrects, events[written:]) if run.status <= RUNNING else 0
        draft = events[written : written + length]
        changed = not at_tick or run.status > RUNNING or _has_changed(arrays.nodes, draft, now)
        for event in draft:
            node = arrays.nodes[event.position]
            event.position = node.position
            if changed:
                node.predicted, node.lower, node.upper = event.predicted, event.lower, event.upper
            if run.due_at == NEVER and node.report_rate >= 0.3:
                run.due_at = node.predicted
        if changed:
            span = spans[count]
            span[0], span[1], span[2], span[3] = index, run.status, written, written + length
            count, written = count + 1, written + length
    return spans[:count]


@compiled
def _draft(arrays: Arrays, run: Any, earliest: int, corrects: bool, events: Records) -> int:
    """Fill `events`, for now with each node's row in place of its position."""
    nodes, directions, network = arrays.nodes, arrays.directions, arrays.network[0]
    started = run.reached != NONE
    late = int(started and nodes[run.reached].delay >= LATE_TRAIN_S)
    widths = np.exp(network.log_width[:, late, :])
    row = nodes[run.reached].next if started else run.first
    shift, below, above, steps, count = 0.0, 30.0, 60.0, 0.0, 0
    predicted = lower = upper = earliest
    while row != NONE:
        node, event = nodes[row], events[count]
        event.position, row = row, node.next
        if node.cancelled:
            continue
        dependable = node.report_rate >= DEPENDABLE
        if dependable:
            shift, below, above = node.centre + corrects * node.correction - node.delay, node.below, node.above
        steps += node.report_rate
        node.steps, node.horizon = np.ceil(steps), _horizon(node.scheduled - earliest + node.delay, started)
        floor = earliest
        if node.kind in (DEPARTURE, ORIGIN) and directions[node.direction].early_rate < RARELY_EARLY:
            floor = max(floor, node.scheduled // 60 * 60 if network.whole_minute_times > 0.95 else node.scheduled)
        delay = node.delay + shift
        event.predicted = max(_reportable(network, node, delay, floor), predicted)
        event.lower = max(_reportable(network, node, delay - below * widths[node.horizon, 0], floor), lower)
        event.upper = max(_reportable(network, node, delay + above * widths[node.horizon, 1], floor), upper)
        if dependable:  # a point that never reports must not push back those that do
            predicted, lower, upper = event.predicted, event.lower, event.upper
        count += 1
    for index in range(count - 2, -1, -1):
        event, following = events[index], events[index + 1]
        event.predicted = min(event.predicted, following.predicted)
        event.lower, event.upper = min(event.lower, following.lower), min(event.upper, following.upper)
    return count


@compiled
def _horizon(to_go_s: float, started: bool) -> int:
    horizon = 0
    for end_s in HORIZON_ENDS_S:
        horizon += to_go_s >= end_s
    return horizon if started else NOT_STARTED


@compiled
def _reportable(network: Any, node: Any, delay: float, floor: int) -> int:
    """The nearest time, not before `floor`, that the feed could report: many give only whole minutes."""
    if max(network.whole_minute_times, network.whole_minute_delays) <= 0.95:
        return max(node.scheduled + round(delay), floor)
    grid = 0 if network.whole_minute_times > 0.95 else node.scheduled % 60
    return max(round((node.scheduled - grid + np.float64(delay)) / 60), (floor - grid + 59) // 60) * 60 + grid


@compiled
def _has_changed(nodes: Records, draft: Records, now: int) -> bool:
    for event in draft:
        node = nodes[event.position]
        barely_s = 10 + (event.predicted - now) // 60
        bounds_s = max(abs(event.lower - node.lower), abs(event.upper - node.upper))
        if node.predicted <= now or abs(event.predicted - node.predicted) > barely_s or bounds_s > 2 * barely_s:
            return True
    return False
