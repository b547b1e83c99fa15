"""How trains usually run: learnt from each report, and projected along what is left of a run.

A train's usual gain into an event has three layers: what the timetable implies (a dwell absorbs delay, and nobody
leaves early), what trains of that lateness do on that link, and what this service does beyond that. The averages are
of clipped errors, so that they stay near the median.
"""

from typing import Any

import numpy as np
from numba import njit

from knockon_stream.engine.records import (
    ARRIVAL,
    DEPARTURE,
    DEPENDABLE,
    FINISHED,
    LATENESS_KNOTS_S,
    LOST,
    NONE,
    ORIGIN,
    RECENT_S,
    RUNNING,
    Arrays,
    Records,
    Rows,
)

SHORTEST_DWELL_S = 60
LONGEST_NON_STOP_S = 3 * 3600  # a link planned to take longer than this hides a layover
USUAL_TURN_S = 240
WITHIN_REACH_S = 600  # a train further behind than this can wait for its next regular forecast
SURELY_NOT_MISSED = 3.0  # minus the log of one in twenty


@njit(cache=True, inline="always")
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@njit(cache=True)
def _ordinary_s(network: Any) -> float:
    """The largest error that counts in full. On a precise railway, one incident must not become the usual."""
    return min(3 + 3 * network.typical_surprise, 90)


@njit(cache=True)
def _knot_below(delay: float) -> tuple[int, float]:
    """The lateness knot at or below a delay, and how far the delay is towards the next."""
    knot = 0
    while knot < len(LATENESS_KNOTS_S) - 2 and delay > LATENESS_KNOTS_S[knot + 1]:
        knot += 1
    share = (delay - LATENESS_KNOTS_S[knot]) / (LATENESS_KNOTS_S[knot + 1] - LATENESS_KNOTS_S[knot])
    return knot, min(max(share, 0.0), 1.0)


@njit(cache=True)
def _by_timetable(node: Any, previous: Any, delay: float) -> float:
    layover_s = max(node.scheduled - previous.scheduled - LONGEST_NON_STOP_S, 0)
    delay -= _clip(delay, layover_s)
    if node.kind != DEPARTURE or node.cancelled:
        return delay
    slack = max(node.scheduled - previous.scheduled - SHORTEST_DWELL_S, 0) if previous.kind == ARRIVAL else 0
    return max(delay - slack, 0.0)


@njit(cache=True)
def _link_gain(timing: Any, delay: float) -> float:
    knot, share = _knot_below(delay)
    return timing.gain[knot] * (1 - share) + timing.gain[knot + 1] * share


@njit(cache=True)
def _usual_delay(node: Any, previous: Any, timing: Any, service: Any, delay: float) -> float:
    """The delay at a node, given that at the one before."""
    return _by_timetable(node, previous, delay) + _link_gain(timing, delay) + service.gain


@njit(cache=True)
def _report_rate(place: Any, service: Any) -> float:
    at_place = (place.report_rate * place.chances + 0.9) / (place.chances + 1)
    return min((service.report_rate * service.chances + at_place * 2) / (service.chances + 2), 0.99)


@njit(cache=True)
def project(arrays: Arrays, run_rows: Rows, now: int, lost_after_s: int) -> None:
    """Set the delay that usual running gives at every event ahead, and tell the trains behind if it has changed."""
    runs, nodes, places, timings, services = arrays.runs, arrays.nodes, arrays.places, arrays.timings, arrays.services
    for run_row in run_rows:
        run = runs[run_row]
        if run.status > RUNNING:
            continue
        started = run.reached != NONE
        delay = nodes[run.reached].delay if started else _starting_delay(arrays, run)
        if_missed = delay
        row = nodes[run.reached].next if started else run.first
        run.silence, run.overdue, last_due = 0.0, np.nan, -np.inf
        while row != NONE:
            node = nodes[row]
            row = node.next
            if node.previous != NONE:
                previous, timing, service = nodes[node.previous], timings[node.timing], services[node.service]
                pushed = delay != if_missed
                delay = _usual_delay(node, previous, timing, service, delay)
                if_missed = _usual_delay(node, previous, timing, service, if_missed) if pushed else delay
            if node.cancelled:
                continue
            node.report_rate = _report_rate(places[node.place], services[node.service])
            last_due = node.scheduled + if_missed
            if np.isnan(run.overdue) and node.report_rate >= 0.5:
                run.overdue = now - last_due
            # An overdue report may only have been missed. Once that is hard to believe, the train is not there yet.
            if last_due < now:
                run.silence = min(run.silence - np.log(1 - node.report_rate), 30.0)
                if run.silence > SURELY_NOT_MISSED and node.report_rate >= DEPENDABLE:
                    delay = max(delay, now - node.scheduled)
            node.delay, node.delay_if_missed = max(delay, now - node.scheduled), if_missed
            _announce(runs, nodes, node)
        if run.overdue > lost_after_s:
            run.status = LOST
        elif np.isnan(run.overdue) and now > last_due + 600:
            run.status = FINISHED


@njit(cache=True)
def _starting_delay(arrays: Arrays, run: Any) -> float:
    origin = arrays.nodes[run.first]
    place, service = arrays.places[origin.place], arrays.services[origin.service]
    delay = service.usual_delay * service.count / (service.count + 2)
    run.inbound_trust = np.nan
    if origin.kind == ORIGIN and origin.awaited != NONE:
        pairing, inbound = arrays.pairings[run.pairing], arrays.nodes[origin.awaited]
        at_station = 0.95 if run.same_block else (place.turn_hits + 0.9) / (place.turn_trials + 2)
        run.inbound_trust = (pairing.hits + 1.5 * at_station) / (pairing.count + 1.5)
        inbound_run = arrays.runs[inbound.run]
        if run.inbound_trust >= 0.5 and inbound_run.status != LOST and inbound_run.open:
            turn_s = min(place.turn_s or USUAL_TURN_S, origin.scheduled - inbound.scheduled)
            delay = max(delay, inbound.scheduled + inbound.delay + turn_s - origin.scheduled)
    return delay


@njit(cache=True)
def _announce(runs: Records, nodes: Records, node: Any) -> None:
    if abs(node.delay - node.announced_delay) < 60:
        return
    latest = node.scheduled + max(node.delay, node.announced_delay)
    node.announced_delay = node.delay
    if node.follower != NONE and nodes[node.follower].scheduled - latest < WITHIN_REACH_S:
        runs[nodes[node.follower].run].stale = True
    if node.next == NONE and runs[node.run].outbound != NONE:
        runs[runs[node.run].outbound].stale = True


@njit(cache=True)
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
            expected = _usual_delay(passed, nodes[passed.previous], arrays.timings[passed.timing], service, expected)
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
    run.trend += 0.2 * (_clip(node.surprise, 120) - run.trend)
    run.surprise_sum += _clip(node.surprise, 120)
    if not node.credible:
        return
    usual = service.usual_delay if service.count else place.usual_delay
    run.beyond_usual += max(0.35, 1 / run.reports) * (node.delay - usual - run.beyond_usual)
    _announce(arrays.runs, nodes, node)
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


@njit(cache=True)
def learn_unreported(arrays: Arrays, run_row: int) -> None:
    """When a run that did start is retired, its remaining events count as unreported."""
    reached = arrays.runs[run_row].reached
    row = arrays.nodes[reached].next if reached != NONE else NONE
    while row != NONE:
        node = arrays.nodes[row]
        if not node.cancelled:
            _learn_reporting(arrays.places[node.place], arrays.services[node.service], False)
        row = node.next


@njit(cache=True)
def _learn_reporting(place: Any, service: Any, reported: bool) -> None:
    place.chances, service.chances = min(place.chances + 1, 100), min(service.chances + 1, 20)
    place.report_rate += (reported - place.report_rate) / place.chances
    service.report_rate += (reported - service.report_rate) / service.chances


@njit(cache=True)
def _note_resolution(network: Any, node: Any) -> None:
    network.whole_minute_times += 0.01 * ((node.actual % 60 == 0) - network.whole_minute_times)
    network.whole_minute_delays += 0.01 * (((node.actual - node.scheduled) % 60 == 0) - network.whole_minute_delays)


@njit(cache=True)
def _learn_place(network: Any, place: Any, service: Any, node: Any) -> None:
    delay = _clip(node.delay, 900)
    network.recent_delay += 0.01 * (delay - network.recent_delay)
    network.recent_surprise += 0.005 * (_clip(node.surprise, 120) - network.recent_surprise)
    place.count += 1
    place.usual_delay += _clip(delay - place.usual_delay, _ordinary_s(network)) / min(place.count, 100)
    place.early_rate += ((node.actual < node.scheduled // 60 * 60) - place.early_rate) / min(place.count, 200)
    fade = np.exp(-abs(node.actual - place.last_time) / RECENT_S)
    place.recent_delay = 0.7 * fade * place.recent_delay + 0.3 * (delay - service.usual_delay)
    place.last_time, place.last_delay = node.actual, node.delay

    if service.count == 0:
        service.usual_delay = place.usual_delay
    service.count += 1
    error = delay - service.usual_delay
    service.usual_delay += _clip(error, 4 / 3 * _ordinary_s(network)) / min(service.count + 0.5, 16)
    service.spread += (min(abs(error), 600) - service.spread) / min(service.count, 20)
    service.last_delay = node.delay


@njit(cache=True)
def _learn_gain(network: Any, timing: Any, service: Any, surprise: float, delay_before: float) -> None:
    network.typical_surprise += 0.005 * (min(abs(surprise), 120) - network.typical_surprise)
    service.gain += _clip(surprise, _ordinary_s(network)) / min(service.count + 5, 25)
    link_error = _clip(surprise + service.gain, _ordinary_s(network))
    timing.count += 1
    below, share = _knot_below(delay_before)
    for knot in range(len(LATENESS_KNOTS_S)):
        weight = 1 - share if knot == below else share if knot == below + 1 else 0.0
        if timing.weight[knot] < 1:  # until a lateness has been seen, it borrows from the others
            weight = max(weight, 0.15)
        timing.weight[knot] = min(timing.weight[knot] + weight, 100)
        timing.gain[knot] += weight * link_error / (timing.weight[knot] + 1)


@njit(cache=True)
def _learn_link(link: Any, node: Any, last: Any) -> None:
    link.count += 1
    fade = np.exp(-abs(node.actual - link.last_time) / RECENT_S)
    link.recent = 0.65 * fade * link.recent + 0.35 * _clip(node.surprise, 300)
    link.lasting += 0.08 * (_clip(node.surprise, 120) - link.lasting)
    link.spread += (min(abs(node.surprise), 300) - link.spread) / min(link.count, 50)
    link.last_time, link.last_surprise = node.actual, node.surprise
    if last.position == node.position - 1:
        took_s = node.actual - last.actual
        if link.usual_s == 0:
            link.usual_s = link.fastest_s = max(took_s, 1)
        link.usual_s += _clip(took_s - link.usual_s, 120) / min(link.count, 50)
        step_s = max(60 / link.count, 3)
        link.fastest_s += 0.1 * step_s if took_s > link.fastest_s else -0.9 * step_s  # tracks the tenth percentile


@njit(cache=True)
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
        place.turn_s = usual_s + _clip(node.actual - arrives - usual_s, 120) / min(place.turn_hits + 1, 10)
