"""What each report teaches about how trains usually run. Errors are clipped, so that averages stay near the median."""

from typing import Any

import numpy as np

from knockon_stream.engine.compiling import compiled
from knockon_stream.engine.graph.updates import WITHIN_REACH_S, announce
from knockon_stream.engine.learning.usual import USUAL_TURN_S, clip, knot_below, usual_delay
from knockon_stream.engine.records import (
    LATENESS_KNOTS_S,
    NONE,
    ORIGIN,
    RECENT_S,
    Arrays,
)


@compiled
def advance(arrays: Arrays, row: int, learn: bool) -> None:
    """Move a run on to a newly reported node, learning from the stretch since its last report."""
    nodes = arrays.nodes
    node = nodes[row]
    run = arrays.runs[node.run]
    last = run.reached
    expected = before = nodes[last].delay if last != NONE else 0.0
    step = nodes[last].next if last != NONE else run.first
    while True:
        passed = nodes[step]
        place, service = arrays.places[passed.place], arrays.services[passed.service]
        if last != NONE:
            before = expected
            expected = usual_delay(passed, nodes[passed.previous], arrays.timings[passed.timing], service, expected)
        if learn and not passed.cancelled:
            _learn_reporting(place, service, step == row)
        passed.passed, passed.delay = True, node.delay
        if step == row:
            break
        step = passed.next
    run.reached = row
    run.reports += 1
    measurable = node.credible and last != NONE and nodes[last].credible
    node.surprise = node.delay - expected if measurable else 0.0
    run.trend += 0.2 * (clip(node.surprise, 120) - run.trend)
    run.surprise_sum += clip(node.surprise, 120)
    if not node.credible:
        return
    usual = service.usual_delay if service.count else place.usual_delay
    run.beyond_usual += max(0.35, 1 / run.reports) * (node.delay - usual - run.beyond_usual)
    announce(arrays.runs, nodes, node)
    if node.follower != NONE and node.delay >= 60 and nodes[node.follower].scheduled - node.actual < WITHIN_REACH_S:
        arrays.runs[nodes[node.follower].run].stale = True
    _note_resolution(arrays.network[0], node)
    if learn:
        _learn_place(arrays.network[0], place, service, node)
        if measurable:
            _learn_gain(arrays.network[0], arrays.timings[node.timing], service, node.surprise, before)
            _learn_link(arrays.links[node.link], node, nodes[last])
        if node.awaited != NONE:
            _learn_waiting(arrays, node, nodes[last].delay if last != NONE else 0.0)


@compiled
def learn_unreported(arrays: Arrays, run_row: int) -> None:
    """When a run that did start is retired, its remaining events count as unreported."""
    reached = arrays.runs[run_row].reached
    row = arrays.nodes[reached].next if reached != NONE else NONE
    while row != NONE:
        node = arrays.nodes[row]
        if not node.cancelled:
            _learn_reporting(arrays.places[node.place], arrays.services[node.service], False)
        row = node.next


@compiled
def _learn_reporting(place: Any, service: Any, reported: bool) -> None:
    place.chances, service.chances = min(place.chances + 1, 100), min(service.chances + 1, 20)
    place.report_rate += (reported - place.report_rate) / place.chances
    service.report_rate += (reported - service.report_rate) / service.chances


@compiled
def _note_resolution(network: Any, node: Any) -> None:
    network.whole_minute_times += 0.01 * ((node.actual % 60 == 0) - network.whole_minute_times)
    network.whole_minute_delays += 0.01 * (((node.actual - node.scheduled) % 60 == 0) - network.whole_minute_delays)


@compiled
def _learn_place(network: Any, place: Any, service: Any, node: Any) -> None:
    delay = clip(node.delay, 900)
    network.recent_delay += 0.01 * (delay - network.recent_delay)
    network.recent_surprise += 0.005 * (clip(node.surprise, 120) - network.recent_surprise)
    place.count += 1
    place.usual_delay += clip(delay - place.usual_delay, _ordinary_s(network)) / min(place.count, 100)
    place.early_rate += ((node.actual < node.scheduled // 60 * 60) - place.early_rate) / min(place.count, 200)
    fade = np.exp(-abs(node.actual - place.last_time) / RECENT_S)
    place.recent_delay = 0.7 * fade * place.recent_delay + 0.3 * (delay - service.usual_delay)
    place.last_time, place.last_delay = node.actual, node.delay

    if service.count == 0:
        service.usual_delay = place.usual_delay
    service.count += 1
    error = delay - service.usual_delay
    service.usual_delay += clip(error, 4 / 3 * _ordinary_s(network)) / min(service.count + 0.5, 16)
    service.spread += (min(abs(error), 600) - service.spread) / min(service.count, 20)
    service.last_delay = node.delay


@compiled
def _learn_gain(network: Any, timing: Any, service: Any, surprise: float, delay_before: float) -> None:
    network.typical_surprise += 0.005 * (min(abs(surprise), 120) - network.typical_surprise)
    service.gain += clip(surprise, _ordinary_s(network)) / min(service.count + 5, 25)
    link_error = clip(surprise + service.gain, _ordinary_s(network))
    timing.count += 1
    below, share = knot_below(delay_before)
    for knot in range(len(LATENESS_KNOTS_S)):
        weight = 1 - share if knot == below else share if knot == below + 1 else 0.0
        if timing.weight[knot] < 1:  # until a lateness has been seen, it borrows from the others
            weight = max(weight, 0.15)
        timing.weight[knot] = min(timing.weight[knot] + weight, 100)
        timing.gain[knot] += weight * link_error / (timing.weight[knot] + 1)


@compiled
def _learn_link(link: Any, node: Any, last: Any) -> None:
    link.count += 1
    fade = np.exp(-abs(node.actual - link.last_time) / RECENT_S)
    link.recent = 0.65 * fade * link.recent + 0.35 * clip(node.surprise, 300)
    link.lasting += 0.08 * (clip(node.surprise, 120) - link.lasting)
    link.spread += (min(abs(node.surprise), 300) - link.spread) / min(link.count, 50)
    link.last_time, link.last_surprise = node.actual, node.surprise
    if last.position == node.position - 1:
        took_s = node.actual - last.actual
        if link.usual_s == 0:
            link.usual_s = link.fastest_s = max(took_s, 1)
        link.usual_s += clip(took_s - link.usual_s, 120) / min(link.count, 50)
        step_s = max(60 / link.count, 3)
        link.fastest_s += 0.1 * step_s if took_s > link.fastest_s else -0.9 * step_s  # tracks the tenth percentile


@compiled
def _learn_waiting(arrays: Arrays, node: Any, carried: float) -> None:
    """If the awaited arrival came after this departure was ready, see whether the departure did wait for it."""
    awaited, place = arrays.nodes[node.awaited], arrays.places[node.place]
    other = arrays.runs[awaited.run]
    arrives = awaited.scheduled + (awaited.delay if awaited.passed else awaited.delay_if_missed)
    if other.reached == NONE or arrives < node.scheduled + max(carried, 0) - (60 if node.kind == ORIGIN else -30):
        return
    waited = awaited.passed and 0 <= node.actual - arrives <= 1200
    if not waited and arrives < node.actual + 60:
        return  # its arrival may simply not have been reported
    if node.kind != ORIGIN:
        place.opposed, place.waited = 0.98 * place.opposed + 1, 0.98 * place.waited + waited
        return
    pairing = arrays.pairings[arrays.runs[node.run].pairing]
    pairing.count, pairing.hits = 0.9 * pairing.count + 1, 0.9 * pairing.hits + waited
    place.turn_trials, place.turn_hits = 0.98 * place.turn_trials + 1, 0.98 * place.turn_hits + waited
    if waited:
        usual_s = place.turn_s or USUAL_TURN_S
        place.turn_s = usual_s + clip(node.actual - arrives - usual_s, 120) / min(place.turn_hits + 1, 10)


@compiled
def _ordinary_s(network: Any) -> float:
    """The largest error that counts in full. On a precise railway, one incident must not become the usual."""
    return min(3 + 3 * network.typical_surprise, 90)
