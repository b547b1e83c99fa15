"""Walks along each run and has every group fill in its features. It only reads, and all that it reads is known now."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.features import (
    calendar,
    inbound,
    leader,
    links,
    operator,
    path,
    position,
    propagation,
    recent,
    service,
    silence,
    train,
    waits,
)
from knockon_stream.engine.features.catalogue import DEFAULTS
from knockon_stream.engine.graph.estimates import has_estimates
from knockon_stream.engine.records import DEPARTURE, DEPENDABLE, NONE, ORIGIN, RUNNING, Arrays, Records, Rows
from knockon_stream.engine.times import MINUTE

# The further ahead an event, the less it changes from one report to the next, and the less often the trees see it.
ALWAYS_MODELLED_STEPS, OFTEN_MODELLED_STEPS = 6, 17
OFTEN_MODELLED_BEFORE_START_S = 35 * MINUTE
NEAR_MOVE_S, NEAR_AGE_S = 10, MINUTE
FAR_MOVE_S, FAR_AGE_S, NOT_STARTED_AGE_S = 90, 7 * MINUTE, 25 * MINUTE


@compiled_in_place
def describe(
    arrays: Arrays, run_rows: Rows, now: int, everything: bool, uses_estimates: bool, rows: Records, targets: Rows
) -> tuple[int, bool]:
    """Write a row of features, and its node, for each event that the trees should look at.

    Returns how many, and whether the operator has estimates for any of the runs.
    The last of `rows` is spare: each run begins it from the defaults, and gathers there what it meets on the way.
    """
    runs, nodes, directions, slots = arrays.runs, arrays.nodes, arrays.directions, arrays.slots
    count, any_estimated = 0, False
    for run_row in run_rows:
        run = runs[run_row]
        if run.status > RUNNING or run.goes_unreported:
            continue
        last = _furthest_to_model(run, nodes, arrays.forecasts, now, everything, uses_estimates)
        if last == NONE:
            continue
        rows[-1] = DEFAULTS[0]
        so_far = rows[-1]
        train.of_run(so_far, run, nodes, arrays.outcomes, slots)
        silence.of_run(so_far, run, nodes, arrays.network[0], now)
        position.of_run(so_far, run, nodes, arrays.forecasts, arrays.network[0], now)
        propagation.of_run(so_far, run, arrays.delay_types)
        calendar.of_run(so_far, run, now)
        inbound.of_run(so_far, run, runs, nodes, slots, arrays.waits, now)
        recent.of_run(so_far, arrays.network[0])
        leader.of_run(so_far, run, runs, nodes)
        estimated = uses_estimates and has_estimates(run, nodes, arrays.network[0])
        if estimated:
            any_estimated = True
            operator.of_run(so_far, run, nodes, arrays.forecasts, arrays.network[0], now)

        here = nodes[run.first if run.reached == NONE else run.reached]
        following, steps = run.first if run.reached == NONE else here.next, np.float32(0)
        while following != NONE:
            target, node, forecast = following, nodes[following], arrays.forecasts[following]
            following = NONE if target == last else node.next
            if node.cancelled:
                continue
            direction, slot = directions[node.direction], slots[node.slot]
            if node.previous != NONE:
                previous, link = nodes[node.previous], arrays.links[node.link]
                path.on_the_way(so_far, node, previous)
                links.on_the_way(so_far, node, previous, link)
                service.on_the_way(so_far, slot)
                recent.on_the_way(so_far, forecast, link, now)
            if estimated:
                operator.on_the_way(so_far, node, nodes, arrays.timings, slot)
            ahead, gap_s = leader.on_the_way(so_far, node, forecast.projected, runs, nodes)
            if node.kind in (DEPARTURE, ORIGIN):
                waits.on_the_way(so_far, target, forecast.projected, runs, nodes, slots, arrays.waits, now)
            if forecast.report_rate < DEPENDABLE:
                continue
            steps += forecast.report_rate
            if everything or _needs_modelling(run, node, forecast, steps, now, uses_estimates):
                rows[count], targets[count] = so_far, target
                row = rows[count]
                count += 1
                path.at_event(row, run, node, forecast, here, steps, now)
                position.at_event(row, node)
                links.at_event(row, forecast, direction, here, directions[here.direction])
                service.at_event(row, run, forecast, slot, here, slots[here.slot])
                recent.at_event(row, forecast, direction, now)
                leader.at_event(row, node, ahead, gap_s, nodes, arrays.delay_types, now)
                if estimated:
                    operator.at_event(row, node, forecast, now)
    return count, any_estimated


@compiled_in_place
def _furthest_to_model(
    run: Any, nodes: Records, forecasts: Records, now: int, everything: bool, uses_estimates: bool
) -> int:
    """The node beyond which the walk need not go, or NONE."""
    row, steps, furthest = run.first if run.reached == NONE else nodes[run.reached].next, np.float32(0), NONE
    while row != NONE:
        node, forecast = nodes[row], forecasts[row]
        if not node.cancelled and forecast.report_rate >= DEPENDABLE:
            steps += forecast.report_rate
            if everything or _needs_modelling(run, node, forecast, steps, now, uses_estimates):
                furthest = row
        row = node.next
    return furthest


@compiled
def _needs_modelling(run: Any, node: Any, forecast: Any, steps: float, now: int, uses_estimates: bool) -> bool:
    if uses_estimates and node.estimates != forecast.modelled_estimates:
        return True
    started = run.reached != NONE
    moved_s, age_s = abs(forecast.projected - forecast.modelled_from), now - forecast.modelled_at
    if steps <= OFTEN_MODELLED_STEPS and (started or run.start - now <= OFTEN_MODELLED_BEFORE_START_S):
        return steps <= ALWAYS_MODELLED_STEPS or moved_s > NEAR_MOVE_S or age_s >= NEAR_AGE_S
    return moved_s > FAR_MOVE_S or age_s >= (FAR_AGE_S if started else NOT_STARTED_AGE_S)
