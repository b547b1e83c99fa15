"""The delays that usual running would give along what is left of a run."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.forecasting.sightings import delay_as_seen
from knockon_stream.engine.graph.delay_propagation import usual_delay
from knockon_stream.engine.graph.freshness import silent_until
from knockon_stream.engine.graph.positions import is_located
from knockon_stream.engine.graph.unreported_runs import presumed_delay
from knockon_stream.engine.records import (
    DEPENDABLE,
    NONE,
    RUNNING,
    USUALLY,
    Arrays,
    Rows,
)
from knockon_stream.engine.waits.ahead import believed_wait

SURELY_NOT_MISSED = 3.0  # minus the log of one in twenty


@compiled_in_place
def project(arrays: Arrays, run_rows: Rows, now: int) -> None:
    """Set the delay that usual running gives at every event ahead."""
    runs, nodes, directions, timings, slots = arrays.runs, arrays.nodes, arrays.directions, arrays.timings, arrays.slots
    heard = silent_until(arrays.network[0])
    for run_row in run_rows:
        run = runs[run_row]
        run.stale = False
        if run.status > RUNNING:
            continue
        if run.goes_unreported:
            _project_as_told(arrays, run)
            continue
        started = run.reached != NONE
        delay = nodes[run.reached].delay if started else _starting_delay(arrays, run)
        if_missed = delay
        row = nodes[run.reached].next if started else run.first
        run.silence, run.overdue = 0.0, np.nan
        seen_short_of = nodes[run.ahead].position if is_located(run, nodes, arrays.network[0]) else NONE
        while row != NONE:
            node, forecast, delay_before = nodes[row], arrays.forecasts[row], delay
            row = node.next
            if node.previous != NONE:
                previous, timing, slot = nodes[node.previous], timings[node.timing], slots[node.slot]
                pushed = delay != if_missed
                delay = usual_delay(node, previous, timing, slot, delay)
                if_missed = usual_delay(node, previous, timing, slot, if_missed) if pushed else delay
            if node.position == seen_short_of:
                delay = if_missed = delay_as_seen(run, nodes, delay_before, delay)
            if node.cancelled:
                continue
            forecast.report_rate = _report_rate(directions[node.direction], slots[node.slot])
            if forecast.held_until:  # a train that is known to stand is not overdue
                if_missed = max(if_missed, forecast.held_until - node.scheduled)
            due = node.scheduled + if_missed
            is_awaited = node.position >= seen_short_of  # it has been seen beyond the others, so it is not stuck there
            if is_awaited and np.isnan(run.overdue) and forecast.report_rate >= USUALLY:
                run.overdue = heard - due
            # An overdue report may only have been missed. Once that is hard to believe, the train is not there yet.
            if is_awaited and due < heard:
                run.silence = min(run.silence - np.log(1 - forecast.report_rate), 30.0)
                if run.silence > SURELY_NOT_MISSED and forecast.report_rate >= DEPENDABLE:
                    delay = max(delay, heard - node.scheduled)
            forecast.projected, forecast.projected_if_missed = max(delay, now - node.scheduled), if_missed


@compiled_in_place
def _project_as_told(arrays: Arrays, run: Any) -> None:
    """An event that the operator has not estimated keeps the delay of the one before. None is expected to report."""
    run.silence, run.overdue = 0.0, np.nan
    row = run.first if run.reached == NONE else arrays.nodes[run.reached].next
    delay = presumed_delay(run, arrays.nodes)
    while row != NONE:
        node, forecast = arrays.nodes[row], arrays.forecasts[row]
        row, delay = node.next, float(node.estimate) if node.estimated_at else delay
        held = max(delay, forecast.held_until - node.scheduled)
        forecast.projected, forecast.projected_if_missed, forecast.report_rate = held, held, 0.0


@compiled_in_place
def _starting_delay(arrays: Arrays, run: Any) -> float:
    origin = arrays.nodes[run.first]
    slot = arrays.slots[origin.slot]
    usual = slot.usual_delay * slot.count / (slot.count + 2)
    return max(usual, believed_wait(arrays, run.first).until - origin.scheduled)


@compiled
def _report_rate(direction: Any, slot: Any) -> float:
    in_direction = (direction.report_rate * direction.chances + 0.9) / (direction.chances + 1)
    return min((slot.report_rate * slot.chances + in_direction * 2) / (slot.chances + 2), 0.99)
