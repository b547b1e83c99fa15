"""A report's surprise: the time lost since the train's previous report, beyond what is usually lost on that way."""

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.delay_propagation import clip, usual_delay
from knockon_stream.engine.learning.running_statistics import LARGEST_SURPRISE_S, learn_reporting
from knockon_stream.engine.records import NONE, Arrays

TREND_RATE = 0.2
BEYOND_USUAL_RATE = 0.35


@compiled
def learn_surprise(arrays: Arrays, row: int, previous: int, learns: bool) -> float:
    """Also notes which events on the way went unreported. Returns the delay that was usual at the event before."""
    nodes, node = arrays.nodes, arrays.nodes[row]
    run = arrays.runs[node.run]
    usual = before = nodes[previous].delay if previous != NONE else 0.0
    step = nodes[previous].next if previous != NONE else run.first
    while step != node.next:
        passed = nodes[step]
        slot = arrays.slots[passed.slot]
        if previous != NONE:
            before = usual
            usual = usual_delay(passed, nodes[passed.previous], arrays.timings[passed.timing], slot, usual)
        if learns and not passed.cancelled:
            learn_reporting(arrays.directions[passed.direction], slot, step == row)
        step = passed.next
    outcome = arrays.outcomes[row]
    outcome.surprise = node.delay - usual if node.credible and previous != NONE and nodes[previous].credible else 0.0
    run.trend += TREND_RATE * (clip(outcome.surprise, LARGEST_SURPRISE_S) - run.trend)
    run.surprise_sum += clip(outcome.surprise, LARGEST_SURPRISE_S)
    if node.credible:
        slot = arrays.slots[node.slot]
        usual_here = slot.usual_delay if slot.count else arrays.directions[node.direction].usual_delay
        run.beyond_usual += max(BEYOND_USUAL_RATE, 1 / run.reports) * (node.delay - usual_here - run.beyond_usual)
    return before
