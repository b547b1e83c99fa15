"""Learning whether trains wait for late ones, and how soon they then follow.

A train is put to the test whenever it is ready to go and one of its candidates has not yet come. If it goes after the
other has come, we count that it waited, and note the gap between them: the clearance. If it goes first, we count that
it left. Each outcome is counted at all four levels of `waits.chances`, and older outcomes fade.
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.delay_propagation import clip
from knockon_stream.engine.records import NONE, USUALLY, Arrays
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.waits.candidates import LONGEST_CLEARANCE_S, OTHER_SET, candidates, relation_of
from knockon_stream.engine.waits.chances import clearance, length_class, level_keys
from knockon_stream.engine.waits.table import row_for

# It is a test only if the other comes at least this long after the train is ready. A set needs time to turn round, so
# for a turnaround it is one even if the set comes in just before.
TESTED_FROM_S, TURNAROUND_TESTED_FROM_S = 30, -MINUTE
ESTIMATE_ERROR_S = MINUTE
LEVEL_SPANS = (500.0, 100.0, 50.0, 10.0)  # about how many outcomes each level remembers
LARGEST_CLEARANCE_ERROR_S = 120


@compiled
def learn_waiting(arrays: Arrays, row: int, carried: float) -> None:
    """`carried` is the delay that the train brought to this report."""
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    ready = node.scheduled + carried
    for other_row in candidates(runs, nodes, row, ready, True):
        other, relation = nodes[other_row], relation_of(runs, nodes, node, other_row)
        came = other.expected
        tested_from_s = TURNAROUND_TESTED_FROM_S if relation <= OTHER_SET else TESTED_FROM_S
        gap_s = node.actual - came
        if runs[other.run].reached == NONE or came < ready + tested_from_s or gap_s > LONGEST_CLEARANCE_S:
            continue
        waited = gap_s >= 0 if other.reported else gap_s > -ESTIMATE_ERROR_S
        if waited and not other.passed and arrays.forecasts[other_row].report_rate >= USUALLY:
            continue  # either it has not come, or its report was missed
        keys = level_keys(arrays.slots, node, other, relation)
        usual_s, spread_s = clearance(arrays.waits, keys, relation)
        for level, key in enumerate(keys):
            counts = arrays.waits[row_for(arrays.waits, key)]
            if not counts.key:
                counts.key, counts.clearance_s, counts.spread_s = key, usual_s, spread_s
                arrays.network[0].waits_counted += 1
            counts.day = arrays.slots[node.slot].day
            _count(counts, LEVEL_SPANS[level], length_class(came - ready), waited, float(max(gap_s, 0)))


@compiled
def _count(counts: Any, span: float, length: int, waited: bool, gap_s: float) -> None:
    counts.waited[length] += waited - counts.waited[length] / span
    counts.left[length] += (not waited) - counts.left[length] / span
    if waited:
        counts.count = min(counts.count + 1, span)
        error_s = clip(gap_s - counts.clearance_s, LARGEST_CLEARANCE_ERROR_S)
        counts.spread_s += (min(abs(gap_s - counts.clearance_s), 4 * counts.spread_s + 5) - counts.spread_s) / (
            counts.count + 1
        )
        counts.clearance_s += error_s / (counts.count + 1)
