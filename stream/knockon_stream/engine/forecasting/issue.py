"""From the blended delays to times that can be shown: corrected, calibrated, in order and not in the past."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.distribution import WHOLE_MINUTES_FROM, chance_from, grid_offset_s, resolution_s, shape_class
from knockon_stream.engine.forecasting.blend import ROUGH_SKEW, rough_width_s
from knockon_stream.engine.forecasting.display import update_display
from knockon_stream.engine.forecasting.holding_up import POSSIBLE
from knockon_stream.engine.graph.estimates import has_estimates
from knockon_stream.engine.graph.expected_times import expect
from knockon_stream.engine.learning.display_risk import caution_for
from knockon_stream.engine.learning.fallback import CARRIED, OPERATOR
from knockon_stream.engine.records import (
    DEPARTURE,
    DEPENDABLE,
    HORIZON_ENDS_S,
    LATE_TRAIN_S,
    NEVER,
    NONE,
    NOT_STARTED,
    ORIGIN,
    RUNNING,
    TERMINUS,
    THE_START,
    USUALLY,
    Arrays,
    Records,
    Rows,
)
from knockon_stream.engine.times import MINUTE

RARELY_EARLY = 0.05
LATE_EVENT_S = 210  # an event forecast this late is calibrated with those of late trains
START_AHEAD_S = 120
LATE_START_DOUBT = 0.5  # the first log-width below a late start, since its set may yet be replaced
CHANCE_MOVED = 0.05
DUE_FROM_RATE = 0.3  # a run is forecast again when an event that reports this often falls due
LEAST_HALF_WIDTH_S = 10.0


@compiled
def issue(
    arrays: Arrays,
    run_rows: Rows,
    now: int,
    at_tick: bool,
    corrects: bool,
    late_s: int,
    display_risk: float,
    events: Records,
) -> Rows:
    """Write each run's forecast to `events`, one after another.

    Returns a row for each that is worth issuing: its index in `run_rows`, its status, and its start and end there.
    """
    spans = np.empty((len(run_rows), 4), np.int32)
    count = written = 0
    caution = caution_for(arrays.network[0], display_risk)
    for index, run_row in enumerate(run_rows):
        run = arrays.runs[run_row]
        run.forecast_at, run.due_at = now, NEVER
        # At a tick, whatever happened up to this instant has been reported.
        length = _draft(arrays, run, now + at_tick, corrects, late_s, events[written:]) if run.status <= RUNNING else 0
        draft = events[written : written + length]
        changed = run.has_news or _has_changed(arrays.forecasts, draft, now)
        run.has_news, left_last_stop = False, 0
        for event in draft:
            row = event.position
            node, forecast = arrays.nodes[row], arrays.forecasts[row]
            event.position = node.position
            if changed:
                # A board cannot show the past, but an overdue event that is seldom reported has probably happened.
                due = node.scheduled + round(forecast.projected_if_missed)
                time = due if due < now and forecast.report_rate < USUALLY else event.predicted
                expect(arrays.runs, arrays.nodes, arrays.slots, arrays.waits, row, time, now)
                forecast.predicted, forecast.lower, forecast.upper = event.predicted, event.lower, event.upper
                forecast.middle, forecast.middle_below, forecast.middle_above = (
                    event.middle,
                    event.middle_below,
                    event.middle_above,
                )
                forecast.late_probability, forecast.shape_class = event.late_probability, event.shape_class
                update_display(arrays.network[0], node, forecast, caution, left_last_stop)
                left_last_stop = forecast.display if node.kind > TERMINUS else left_last_stop
                event.display = max(forecast.display, now // MINUTE * MINUTE)
            if run.due_at == NEVER and (forecast.report_rate >= DUE_FROM_RATE or run.goes_unreported):
                run.due_at = forecast.predicted
        if changed:
            span = spans[count]
            span[0], span[1], span[2], span[3] = index, run.status, written, written + length
            count, written = count + 1, written + length
    return spans[:count]


@compiled_in_place
def _draft(arrays: Arrays, run: Any, earliest: int, corrects: bool, late_s: int, events: Records) -> int:
    """Fill `events`, for now with each node's row in place of its position."""
    nodes, directions, network = arrays.nodes, arrays.directions, arrays.network[0]
    started = run.reached != NONE
    is_late_train = started and nodes[run.reached].delay >= LATE_TRAIN_S
    row = nodes[run.reached].next if started else run.first
    shift, below, above, steps, count = 0.0, 30.0, 60.0, 0.0, 0
    predicted = lower = upper = earliest
    while row != NONE:
        node, forecast, event = nodes[row], arrays.forecasts[row], events[count]
        event.position, row = row, node.next
        if node.cancelled:
            continue
        if run.goes_unreported:
            if node.scheduled + forecast.projected < earliest:
                _presume_passed(arrays, run, event.position)
                continue
            below = rough_width_s(node.scheduled + forecast.projected - earliest, forecast.projected)
            above = ROUGH_SKEW * below
        dependable = forecast.report_rate >= DEPENDABLE
        if dependable:
            shift, below, above = (
                forecast.centre + corrects * forecast.correction - forecast.projected,
                forecast.below,
                forecast.above,
            )
        steps += forecast.report_rate
        forecast.steps, forecast.horizon = (
            np.ceil(steps),
            _horizon(node.scheduled - earliest + forecast.projected, started),
        )
        floor = earliest
        if node.kind in (DEPARTURE, ORIGIN) and directions[node.direction].early_rate < RARELY_EARLY:
            floor = max(
                floor, node.scheduled // 60 * 60 if network.whole_minute_times > WHOLE_MINUTES_FROM else node.scheduled
            )
        delay = forecast.projected + shift
        forecast.withheld_s = 0.0 if run.goes_unreported else delay - _shown_delay(network, run, nodes, node, delay)
        delay -= forecast.withheld_s
        if forecast.held_until:
            delay, floor = max(delay, forecast.held_until - node.scheduled), max(floor, node.not_before)
        forecast.late = is_late_train or delay >= LATE_EVENT_S
        forecast.is_start = node.kind == ORIGIN and node.scheduled - earliest >= START_AHEAD_S
        below_s, above_s = below * _widening(network, forecast, 0), above * _widening(network, forecast, 1)
        if forecast.held_possibly_until:
            below_s, above_s = _held_interval(node, forecast, delay, below_s, above_s)
        event.predicted = max(_reportable(network, node, delay, floor), predicted)
        event.lower = max(_reportable(network, node, delay - below_s, floor), lower)
        event.upper = max(_reportable(network, node, delay + above_s, floor), upper)
        event.middle, event.middle_below, event.middle_above = delay, below_s, above_s
        if dependable:  # a point that never reports must not push back those that do
            predicted, lower, upper = event.predicted, event.lower, event.upper
        count += 1
    for index in range(count - 2, -1, -1):
        event, following = events[index], events[index + 1]
        event.predicted = min(event.predicted, following.predicted)
        event.lower, event.upper = min(event.lower, following.lower), min(event.upper, following.upper)
    for event in events[:count]:
        _add_distribution(network, nodes[event.position], arrays.forecasts[event.position], event, earliest, late_s)
    return count


@compiled
def _held_interval(node: Any, forecast: Any, delay: float, below_s: float, above_s: float) -> tuple[float, float]:
    """It reaches down to where the train would be if it waited for nobody, and up to where it would if it did."""
    above_s = max(above_s, forecast.held_possibly_until - node.scheduled - delay)
    if 0 < forecast.held_chance < 1 - POSSIBLE:
        below_s = max(below_s, delay - max(forecast.projected, forecast.held_surely_until - node.scheduled))
    return below_s, above_s


@compiled_in_place
def _presume_passed(arrays: Arrays, run: Any, row: int) -> None:
    node, forecast = arrays.nodes[row], arrays.forecasts[row]
    run.has_news |= forecast.predicted != 0
    time, forecast.predicted = node.scheduled + round(forecast.projected), 0
    expect(arrays.runs, arrays.nodes, arrays.slots, arrays.waits, row, time, run.forecast_at)


@compiled_in_place
def _shown_delay(network: Any, run: Any, nodes: Records, node: Any, own_delay: float) -> float:
    if network.fallback == CARRIED:
        return 0.0 if run.reached == NONE else float(nodes[run.reached].delay)
    if network.fallback == OPERATOR and node.estimated_at and has_estimates(run, nodes, network):
        return float(node.estimate)
    return own_delay


@compiled
def _add_distribution(network: Any, node: Any, forecast: Any, event: Any, earliest: int, late_s: int) -> None:
    """The middle follows the forecast wherever order or the clock has moved that."""
    predicted, half_step_s = event.predicted - node.scheduled, resolution_s(network) / 2
    middle = min(max(event.middle, predicted - half_step_s), predicted + half_step_s)
    top = max(event.middle + event.middle_above, event.upper - node.scheduled - half_step_s)
    event.middle, event.middle_above = middle, max(top - middle, LEAST_HALF_WIDTH_S)
    event.middle_below = max(event.middle_below, LEAST_HALF_WIDTH_S)
    event.shape_class = shape_class(
        THE_START if forecast.is_start else forecast.horizon, forecast.late, event.middle_above
    )
    late_from = node.scheduled + late_s
    event.late_probability = 1.0 if late_from <= earliest else chance_from(network, event, node.scheduled, late_from)


@compiled
def _widening(network: Any, forecast: Any, side: int) -> float:
    if forecast.is_start:
        return np.exp(network.start_log_width[forecast.late, side] + LATE_START_DOUBT * (forecast.late and not side))
    return np.exp(network.log_width[forecast.horizon, forecast.late, side])


@compiled
def _horizon(to_go_s: float, started: bool) -> int:
    horizon = 0
    for end_s in HORIZON_ENDS_S:
        horizon += to_go_s >= end_s
    return horizon if started else NOT_STARTED


@compiled
def _reportable(network: Any, node: Any, delay: float, floor: int) -> int:
    """The nearest time, not before `floor`, that the feed could report: many give only whole minutes."""
    step_s, offset_s = resolution_s(network), grid_offset_s(network, node.scheduled)
    nearest = round((node.scheduled - offset_s + np.float64(delay)) / step_s)
    return max(nearest, (floor - offset_s + step_s - 1) // step_s) * step_s + offset_s


@compiled_in_place
def _has_changed(forecasts: Records, draft: Records, now: int) -> bool:
    for event in draft:
        forecast = forecasts[event.position]
        barely_s = 10 + (event.predicted - now) // 60
        bounds_s = max(abs(event.lower - forecast.lower), abs(event.upper - forecast.upper))
        if forecast.predicted <= now or abs(event.predicted - forecast.predicted) > barely_s or bounds_s > 2 * barely_s:
            return True
        if abs(event.late_probability - forecast.late_probability) > CHANCE_MOVED:
            return True
    return False
