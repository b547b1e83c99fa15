"""How far a run has got, and its status. Only this module changes either."""

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import (
    ARRIVAL,
    CANCELLED,
    DEPARTURE,
    FINISHED,
    LATE_S,
    NEVER,
    NONE,
    PLANNED,
    RUNNING,
    TERMINUS,
    Arrays,
    Records,
)
from knockon_stream.engine.times import HOUR
from knockon_stream.engine.waits.ahead import tell_those_waiting

WITHIN_REACH_S = 600  # a train further behind than this can wait for its next regular forecast
WAITS_WITHIN_REACH_S = 900


@compiled
def record_report(arrays: Arrays, row: int, time: int) -> tuple[int, bool]:
    """Returns the node of the run's previous report (or NONE), and whether this one takes it further than before."""
    nodes, node = arrays.nodes, arrays.nodes[row]
    run, previous = arrays.runs[node.run], node.previous
    while previous != NONE and not nodes[previous].reported:
        previous = nodes[previous].previous
    node.reported, node.actual, node.delay = True, time, time - node.scheduled
    jump = node.delay - (nodes[previous].delay if previous != NONE else 0.0)
    node.credible = abs(jump) <= HOUR and -HOUR <= node.delay <= 6 * HOUR
    if node.passed:
        return previous, False
    run.reached, run.reports, step = row, run.reports + 1, row
    while step != previous:
        nodes[step].passed, nodes[step].delay = True, node.delay
        step = nodes[step].previous
    if node.credible:
        announce(arrays.runs, nodes, arrays.slots, arrays.waits, row, time)
        if node.follower != NONE and node.delay >= LATE_S and nodes[node.follower].scheduled - time < WITHIN_REACH_S:
            arrays.runs[nodes[node.follower].run].stale = True
    return previous, True


@compiled
def settle_status(runs: Records, nodes: Records, run_row: int, cancelled: bool) -> None:
    """Work out a run's status afresh, after news of it. That also brings a lost run back."""
    run = runs[run_row]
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


@compiled
def announce(runs: Records, nodes: Records, slots: Records, waits: Records, row: int, now: int) -> None:
    """If a delay has changed much, have the train behind, and those that may wait for it, forecast again."""
    node = nodes[row]
    if abs(node.delay - node.announced_delay) < LATE_S:
        return
    latest = node.scheduled + max(node.delay, node.announced_delay)
    node.announced_delay = node.delay
    if node.follower != NONE and nodes[node.follower].scheduled - latest < WITHIN_REACH_S:
        runs[nodes[node.follower].run].stale = True
    if node.next == NONE and runs[node.run].outbound != NONE:
        runs[runs[node.run].outbound].stale = True
    if node.kind <= TERMINUS and node.scheduled - now < WAITS_WITHIN_REACH_S:
        tell_those_waiting(runs, nodes, slots, waits, row, latest)
