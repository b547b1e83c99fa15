"""How far a run has got, and its status. Only this module changes either."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.expected_times import expect, tell_follower
from knockon_stream.engine.graph.freshness import learn_lag
from knockon_stream.engine.graph.positions import has_positions
from knockon_stream.engine.graph.unreported_runs import has_left_unreported, is_only_timetabled
from knockon_stream.engine.records import (
    ARRIVAL,
    CANCELLED,
    DEPARTURE,
    FINISHED,
    LATE_S,
    LOST,
    NEVER,
    NONE,
    PLANNED,
    RUNNING,
    TWIN_S,
    Arrays,
    Records,
)
from knockon_stream.engine.times import HOUR

PRESUMED_FINISHED_AFTER_S = 600  # where none of the reports still to come is dependable
TWIN_REPORTS = 2


@compiled
def record_report(arrays: Arrays, row: int, time: int, now: int, is_late_news: bool) -> tuple[int, bool]:
    """Returns the node of the run's previous report (or NONE), and whether this one takes it further than before."""
    nodes, node = arrays.nodes, arrays.nodes[row]
    run, previous = arrays.runs[node.run], node.previous
    while previous != NONE and not nodes[previous].reported:
        previous = nodes[previous].previous
    node.reported, node.actual, node.delay = True, time, time - node.scheduled
    jump = node.delay - (nodes[previous].delay if previous != NONE else 0.0)
    node.credible = abs(jump) <= HOUR and -HOUR <= node.delay <= 6 * HOUR
    if node.passed:
        node.expected = time
        return previous, False
    run.reached, run.reports, step = row, run.reports + 1, row
    run.relies_on_positions = False  # if this event was inferred, its position is recorded next
    while step != previous:
        nodes[step].passed, nodes[step].expected = True, nodes[step].scheduled + time - node.scheduled
        step = nodes[step].previous
    network = arrays.network[0]
    network.reported_at, network.reports_late = now, is_late_news
    if node.credible:
        learn_lag(network, time)
        expect(arrays.runs, nodes, arrays.slots, arrays.waits, row, time, time)
        if node.delay >= LATE_S:
            tell_follower(arrays.runs, nodes, node, time)
    return previous, True


@compiled
def settle_status(arrays: Arrays, run_row: int, cancelled: bool, uses_estimates: bool) -> None:
    """Work out a run's status afresh, after news of it. That also brings a lost run back."""
    nodes, run = arrays.nodes, arrays.runs[run_row]
    started = run.reached != NONE
    row = nodes[run.reached].next if started else run.first
    if started and nodes[run.reached].kind == ARRIVAL and nodes[row].next != NONE and nodes[row].kind == DEPARTURE:
        row = nodes[row].next  # a run that ends short is over once it has arrived
    while row != NONE and nodes[row].cancelled:
        row = nodes[row].next
    if row != NONE:
        run.status = RUNNING if started else PLANNED
    else:
        run.status = FINISHED if started and not cancelled else CANCELLED
    run.retire_at = NEVER
    _follow_unreported(run, nodes, arrays.network[0], uses_estimates)


@compiled
def review_statuses(arrays: Arrays, now: int, lost_after_s: int, uses_estimates: bool) -> None:
    """What time alone changes: runs start unreported, are given up when long overdue, or will say no more."""
    runs, nodes = arrays.runs, arrays.nodes
    for row in range(len(runs)):
        run = runs[row]
        if not run.open or run.status > RUNNING:
            continue
        _follow_unreported(run, nodes, arrays.network[0], uses_estimates)
        if run.has_news or _is_seen_to_run(run, arrays.network[0], lost_after_s):
            continue
        if run.overdue > lost_after_s or (run.reached == NONE and _twin_has_left(runs, nodes, run)):
            run.status, run.has_news = FINISHED if run.goes_unreported else LOST, True
        elif np.isnan(run.overdue) and now > _expected_end(nodes, run) + PRESUMED_FINISHED_AFTER_S:
            run.status, run.has_news = FINISHED, True


@compiled
def _is_seen_to_run(run: Any, network: Any, lost_after_s: int) -> bool:
    """However overdue, a train is not given up while its positions come, unless they show it parked."""
    return has_positions(run, network) and run.located_at - run.still_since <= lost_after_s


@compiled
def _follow_unreported(run: Any, nodes: Records, network: Any, uses_estimates: bool) -> None:
    is_seen = has_positions(run, network)
    has_left = not is_seen and uses_estimates and has_left_unreported(run, nodes, network)
    goes_unreported = has_left or (not is_seen and (is_only_timetabled(run) or run.relies_on_positions))
    run.has_news |= run.open and goes_unreported != run.goes_unreported
    run.goes_unreported = goes_unreported
    if run.reached == NONE and run.status <= RUNNING:
        run.status = RUNNING if has_left or (is_seen and run.ahead != run.first) else PLANNED


@compiled
def _expected_end(nodes: Records, run: Any) -> int:
    end, row = 0, run.first if run.reached == NONE else run.reached
    while row != NONE:
        end, row = end if nodes[row].cancelled else nodes[row].expected, nodes[row].next
    return end


@compiled
def _twin_has_left(runs: Records, nodes: Records, run: Any) -> bool:
    """Whether the same train is reporting under another id. Should this one report too, it comes back."""
    origin = nodes[run.first]
    for row in (origin.leader, origin.follower):
        if row != NONE and abs(nodes[row].scheduled - origin.scheduled) < TWIN_S:
            other = runs[nodes[row].run]
            if other.first == row and abs(other.end - run.end) < TWIN_S and other.reports >= TWIN_REPORTS:
                return True
    return False
