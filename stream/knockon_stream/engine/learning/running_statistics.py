"""What each report teaches about how trains usually run.

Each figure is a running mean: over all the reports at first, and then over about the last so many, which the constants
ending in `_SPAN` give. Errors are clipped, so that the means stay near the medians and one incident does not become the
usual. A surprise is the time that a train lost since its last report, beyond what we expected it to. A slot is one
service at one station, day after day. Here a slot's event is reported on three days out of four:

>>> from knockon_stream.engine.records import DIRECTION, SLOT
>>> direction, slot = np.zeros(1, DIRECTION)[0], np.zeros(1, SLOT)[0]
>>> for reported in (True, False, True, True):
...     learn_reporting(direction, slot, reported)
>>> round(float(slot["report_rate"]), 2)
0.75
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.delay_propagation import clip, knot_below
from knockon_stream.engine.records import LATE_TRAIN_S, LATENESS_KNOTS_S, NONE, RECENT_S, Arrays
from knockon_stream.engine.times import MINUTE

# The most that one report can count for
LARGEST_DELAY_S = 900
LARGEST_SURPRISE_S = 120
LARGEST_RECENT_SURPRISE_S = 300
LARGEST_SLOT_ERROR_S = 600
LEAST_ORDINARY_S, ORDINARY_SURPRISES, MOST_ORDINARY_S = 3, 3, 90
ORDINARY_SLOT_ERRORS = 4 / 3

NETWORK_DELAY_RATE, NETWORK_SURPRISE_RATE, RESOLUTION_RATE = 0.01, 0.005, 0.01
DIRECTION_SPAN, EARLY_RUNNING_SPAN, LINK_SPAN, TIMING_SPAN = 100, 200, 50, 100
# A slot is seen once a day. Its first few days count for less, since it starts from what all trains do.
SLOT_SPAN, SLOT_DELAY_SPAN, SLOT_GAIN_SPAN = 20, 16, 25
SLOT_DELAY_PRIOR, SLOT_GAIN_PRIOR = 0.5, 5
RECENT_DELAY_RATE, RECENT_LOSS_RATE, LASTING_LOSS_RATE = 0.3, 0.35, 0.08
# If trains keep erring the same way on a link, by this share of its mean error, the link has changed, as under a new
# speed restriction. It is then learnt over a short span, so that the past is soon forgotten.
CHANGED_SHARE, LEAST_CHANGE_S, CHANGED_SPAN = 1.0, 25, 4
BORROWED_WEIGHT = 0.15  # until trains of some lateness have used a link, the other trains count this much for them
FASTEST_SHARE, FIRST_FASTEST_STEP_S, LEAST_FASTEST_STEP_S = 0.1, 60, 3


@compiled
def learn_reporting(direction: Any, slot: Any, reported: bool) -> None:
    direction.chances, slot.chances = min(direction.chances + 1, DIRECTION_SPAN), min(slot.chances + 1, SLOT_SPAN)
    direction.report_rate += (reported - direction.report_rate) / direction.chances
    slot.report_rate += (reported - slot.report_rate) / slot.chances


@compiled
def learn_unreported(arrays: Arrays, run_row: int) -> None:
    """When a run that did start is retired, its remaining events count as unreported."""
    reached = arrays.runs[run_row].reached
    row = arrays.nodes[reached].next if reached != NONE else NONE
    while row != NONE:
        node = arrays.nodes[row]
        if not node.cancelled:
            learn_reporting(arrays.directions[node.direction], arrays.slots[node.slot], False)
        row = node.next


@compiled
def learn_resolution(network: Any, node: Any) -> None:
    whole_time, whole_delay = node.actual % MINUTE == 0, (node.actual - node.scheduled) % MINUTE == 0
    network.whole_minute_times += RESOLUTION_RATE * (whole_time - network.whole_minute_times)
    network.whole_minute_delays += RESOLUTION_RATE * (whole_delay - network.whole_minute_delays)


@compiled
def learn_delay(network: Any, direction: Any, slot: Any, node: Any, surprise: float) -> None:
    """How late trains are: across the network, in this direction, and in this slot."""
    delay, surprise = clip(node.delay, LARGEST_DELAY_S), clip(surprise, LARGEST_SURPRISE_S)
    network.recent_delay += NETWORK_DELAY_RATE * (delay - network.recent_delay)
    network.recent_surprise += NETWORK_SURPRISE_RATE * (surprise - network.recent_surprise)

    direction.count += 1
    ordinary_s, early = _ordinary_s(network), node.actual < node.scheduled // MINUTE * MINUTE
    direction.usual_delay += clip(delay - direction.usual_delay, ordinary_s) / min(direction.count, DIRECTION_SPAN)
    direction.early_rate += (early - direction.early_rate) / min(direction.count, EARLY_RUNNING_SPAN)
    kept = (1 - RECENT_DELAY_RATE) * np.exp(-abs(node.actual - direction.last_time) / RECENT_S)
    direction.recent_delay = kept * direction.recent_delay + RECENT_DELAY_RATE * (delay - slot.usual_delay)
    direction.last_time, direction.last_delay = node.actual, node.delay

    if slot.count == 0:
        slot.usual_delay = direction.usual_delay
    slot.count += 1
    error, days = delay - slot.usual_delay, min(slot.count + SLOT_DELAY_PRIOR, SLOT_DELAY_SPAN)
    slot.usual_delay += clip(error, ORDINARY_SLOT_ERRORS * ordinary_s) / days
    slot.spread += (min(abs(error), LARGEST_SLOT_ERROR_S) - slot.spread) / min(slot.count, SLOT_SPAN)
    slot.late_rate += ((node.delay >= LATE_TRAIN_S) - slot.late_rate) / min(slot.count, SLOT_SPAN)
    slot.last_delay = node.delay


@compiled
def learn_gain(network: Any, link: Any, timing: Any, slot: Any, surprise: float, delay_before: float) -> None:
    """What trains of that lateness gain or lose on a link, and what this slot does beyond that."""
    size_s = min(abs(surprise), LARGEST_SURPRISE_S)
    network.typical_surprise += NETWORK_SURPRISE_RATE * (size_s - network.typical_surprise)
    slot.gain += clip(surprise, _ordinary_s(network)) / min(slot.count + SLOT_GAIN_PRIOR, SLOT_GAIN_SPAN)
    has_changed = abs(link.lasting) > max(CHANGED_SHARE * link.spread, LEAST_CHANGE_S) and surprise * link.lasting > 0
    link_error = clip(surprise + slot.gain, max(_ordinary_s(network), has_changed * abs(link.lasting)))
    timing.count += 1
    below, share = knot_below(delay_before)
    for knot in range(len(LATENESS_KNOTS_S)):
        weight = 1 - share if knot == below else share if knot == below + 1 else 0.0
        if timing.weight[knot] < 1:
            weight = max(weight, BORROWED_WEIGHT)
        timing.weight[knot] = min(timing.weight[knot] + weight, CHANGED_SPAN if has_changed else TIMING_SPAN)
        timing.gain[knot] += weight * link_error / (timing.weight[knot] + 1)


@compiled
def learn_link(link: Any, node: Any, last: Any, whole_surprise: float) -> None:
    """What has lately been lost on a link, and how long it takes. `last` is the train's report before `node`."""
    link.count += 1
    span, surprise = min(link.count, LINK_SPAN), clip(whole_surprise, LARGEST_RECENT_SURPRISE_S)
    kept = (1 - RECENT_LOSS_RATE) * np.exp(-abs(node.actual - link.last_time) / RECENT_S)
    link.recent = kept * link.recent + RECENT_LOSS_RATE * surprise
    link.lasting += LASTING_LOSS_RATE * (clip(surprise, LARGEST_SURPRISE_S) - link.lasting)
    link.spread += (abs(surprise) - link.spread) / span
    link.last_time, link.last_surprise = node.actual, whole_surprise
    if last.position == node.position - 1:
        took_s = node.actual - last.actual
        if link.usual_s == 0:
            link.usual_s = link.fastest_s = max(took_s, 1)
        link.usual_s += clip(took_s - link.usual_s, LARGEST_SURPRISE_S) / span
        step_s = max(FIRST_FASTEST_STEP_S / link.count, LEAST_FASTEST_STEP_S)
        link.fastest_s += (FASTEST_SHARE - (took_s <= link.fastest_s)) * step_s  # settles where that share is faster


@compiled
def _ordinary_s(network: Any) -> float:
    """The largest error that counts in full. On a precise railway, one incident must not become the usual."""
    return min(LEAST_ORDINARY_S + ORDINARY_SURPRISES * network.typical_surprise, MOST_ORDINARY_S)
