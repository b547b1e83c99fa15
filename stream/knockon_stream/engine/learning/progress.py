"""Moves a run on to its newest report, and keeps its own running figures."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.updates import WITHIN_REACH_S, announce
from knockon_stream.engine.learning.habits import LARGEST_SURPRISE_S, learn_reporting
from knockon_stream.engine.learning.usual import clip, usual_delay
from knockon_stream.engine.records import LATE_S, NONE, Arrays

TREND_RATE = 0.2
BEYOND_USUAL_RATE = 0.35


@compiled
def move_on(arrays: Arrays, row: int, learns: bool) -> float:
    """Set the report's surprise. Returns the delay that usual running gave at the event before it."""
    nodes, node = arrays.nodes, arrays.nodes[row]
    run = arrays.runs[node.run]
    last = run.reached
    expected = before = nodes[last].delay if last != NONE else 0.0
    step = nodes[last].next if last != NONE else run.first
    while step != node.next:
        passed = nodes[step]
        slot = arrays.slots[passed.slot]
        if last != NONE:
            before = expected
            expected = usual_delay(passed, nodes[passed.previous], arrays.timings[passed.timing], slot, expected)
        if learns and not passed.cancelled:
            learn_reporting(arrays.directions[passed.direction], slot, step == row)
        passed.passed, passed.delay = True, node.delay
        step = passed.next
    run.reached = row
    run.reports += 1
    node.surprise = node.delay - expected if node.credible and last != NONE and nodes[last].credible else 0.0
    run.trend += TREND_RATE * (clip(node.surprise, LARGEST_SURPRISE_S) - run.trend)
    run.surprise_sum += clip(node.surprise, LARGEST_SURPRISE_S)
    if node.credible:
        _note_lateness(arrays, run, node)
    return before


@compiled
def _note_lateness(arrays: Arrays, run: Any, node: Any) -> None:
    nodes, slot = arrays.nodes, arrays.slots[node.slot]
    usual = slot.usual_delay if slot.count else arrays.directions[node.direction].usual_delay
    run.beyond_usual += max(BEYOND_USUAL_RATE, 1 / run.reports) * (node.delay - usual - run.beyond_usual)
    announce(arrays.runs, nodes, arrays.slots, arrays.waits, run.reached, node.actual)
    if node.follower != NONE and node.delay >= LATE_S and nodes[node.follower].scheduled - node.actual < WITHIN_REACH_S:
        arrays.runs[nodes[node.follower].run].stale = True
