"""Carries what is known for certain along the graph's arcs: holds, blockages, and the sets that blocks name.

The trees know what usually happens, and nothing of a train that has been told to stand. So beside the usual forecast we
work out a time before which each event cannot be, and issue the later of the two. That time runs on along the train's
own run, and passes to the trains that wait for it, which are forecast again until nothing moves.

A hold, a blockage and a block are certain. A wait for another train is only as likely as `waits` has learnt, so there
are three times: a sure one for the lower bound, a likely one for the forecast, and a possible one for the upper bound.
"""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.delay_propagation import usual_delay
from knockon_stream.engine.graph.passing_places import Sightings, can_pass_at
from knockon_stream.engine.graph.positions import is_located
from knockon_stream.engine.records import FINISHED, NONE, ORIGIN, RUNNING, TERMINUS, TWIN_S, Arrays, Records, Rows
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.waits.ahead import end_of_wait, wait_for
from knockon_stream.engine.waits.candidates import CROSSING, FOLLOWING, MOVED_CROSSING, relation_of
from knockon_stream.engine.waits.chances import BELIEVED, chance_of_waiting, level_keys

POSSIBLE = 0.1  # the chance from which a wait reaches the upper bound, which is the 90th percentile
QUEUES = 0.7  # the chance of queueing behind a standing train, where none has been seen to pass another
KEEPS_ORDER = 0.4  # at most, the chance of waiting long for a train that is not yet in the way
NOTICEABLE_S = 20
PLANNED_WITHIN_S = 3 * HOUR  # how far back in a station's timetable to look for trains that are held up
REACH_S = 15 * MINUTE  # a train that is ready this long after another has gone does not wait for it
FINDING_A_SET_S = 30 * MINUTE  # assumed for the upper bound, since no feed says when a spare will come
NO_DELAY = -1e9


@compiled
def hold_up(arrays: Arrays, run_rows: Rows, now: int, sightings: Sightings) -> None:
    """Set the `held` times of each event ahead of those runs that anything certain could reach."""
    for run_row in run_rows:
        run = arrays.runs[run_row]
        if run.status <= RUNNING and (run.is_exposed or run.same_block):
            _hold_up_run(arrays, run, now, sightings)


@compiled
def _hold_up_run(arrays: Arrays, run: Any, now: int, sightings: Sightings) -> None:
    nodes, started = arrays.nodes, run.reached != NONE
    row = nodes[run.reached].next if started else run.first
    free = float(nodes[run.reached].delay) if started else 0.0  # the delay that it would have if nothing held it
    gone_before = nodes[run.ahead].position if is_located(run, nodes, arrays.network[0]) else 0
    sure = likely = possible = NO_DELAY
    chance = possible_chance = 0.0
    while row != NONE:
        node, forecast = nodes[row], arrays.forecasts[row]
        if node.previous != NONE:
            link = node, nodes[node.previous], arrays.timings[node.timing], arrays.slots[node.slot]
            free = usual_delay(*link, free)
            if possible != NO_DELAY:
                sure, likely = _carried(link, sure, free), _carried(link, likely, free)
                possible = _carried(link, possible, free)
        is_to_come = not node.cancelled and node.position >= gone_before
        if is_to_come and node.not_before - node.scheduled > free:
            sure = max(sure, float(node.not_before - node.scheduled))
            if sure >= likely:
                likely, chance = sure, 1.0
        if is_to_come and node.kind == ORIGIN and run.same_block:
            set_ready, its_chance = _set_ready(arrays, run, node)
            if set_ready - node.scheduled > max(likely, free + NOTICEABLE_S):
                likely, chance = set_ready - node.scheduled, its_chance
            if run.lacks_set:
                possible, possible_chance = float(FINDING_A_SET_S), 0.0
        if is_to_come and run.is_exposed:
            ready = max(node.scheduled + max(free, likely), now)
            until, its_chance, at_worst, worst_chance = _waits(
                arrays, row, ready, chance * (likely != NO_DELAY), sightings
            )
            if until > ready:
                likely, chance = until - node.scheduled, its_chance
            if at_worst > ready and at_worst - node.scheduled > possible:
                possible, possible_chance = at_worst - node.scheduled, worst_chance
        possible = max(possible, likely)
        forecast.held_surely_until, forecast.held_until = _time(node, sure), _time(node, likely)
        forecast.held_possibly_until = _time(node, possible)
        forecast.held_chance = chance if likely != NO_DELAY else possible_chance * (possible != NO_DELAY)
        row = node.next


@compiled
def _carried(link: Any, delay: float, free: float) -> float:
    """What usual running leaves of a delay, unless the train would have been as late anyway."""
    if delay == NO_DELAY:
        return NO_DELAY
    delay = usual_delay(link[0], link[1], link[2], link[3], delay)
    return delay if delay > free + NOTICEABLE_S else NO_DELAY


@compiled
def _time(node: Any, delay: float) -> int:
    return 0 if delay == NO_DELAY else node.scheduled + round(delay)


@compiled
def _set_ready(arrays: Arrays, run: Any, origin: Any) -> tuple[float, float]:
    """When the set that its block names will have turned round, and the chance that this set is held up.

    If the set is merely late, that chance is 0, and so the trains around are left to the trees.
    """
    runs, nodes = arrays.runs, arrays.nodes
    if run.inbound == NONE or not (nodes[run.inbound].credible or _is_coming(runs, nodes[run.inbound])):
        return 0.0, 0.0
    wait = wait_for(runs, nodes, arrays.slots, arrays.waits, origin, run.inbound, float(origin.scheduled))
    inbound = arrays.forecasts[run.inbound]
    return wait.until * (wait.chance >= BELIEVED), float(inbound.held_chance) * (inbound.held_until != 0)


@compiled
def _is_coming(runs: Records, node: Any) -> bool:
    return not node.reported and runs[node.run].open and runs[node.run].status <= FINISHED


@compiled
def _waits(
    arrays: Arrays, row: int, ready: float, own_chance: float, sightings: Sightings
) -> tuple[float, float, float, float]:
    """Until when an event probably waits for other trains, and possibly, each with its chance.

    Any train may wait for one that is held up. One that is itself held up, with `own_chance`, has lost its path, and
    may find any other in its way. A chain of waits is as likely as its weakest link.
    """
    runs, nodes, node = arrays.runs, arrays.nodes, arrays.nodes[row]
    chance = worst_chance = at_worst = 0.0
    while nodes[row].earlier != NONE and nodes[nodes[row].earlier].scheduled >= node.scheduled - PLANNED_WITHIN_S:
        row = nodes[row].earlier
    while row != NONE and nodes[row].scheduled <= ready + REACH_S:
        other, held = nodes[row], arrays.forecasts[row]
        held_chance = held.held_chance * (held.held_until != 0)
        is_near = other.run != node.run and other.expected > ready - REACH_S
        if is_near and (held_chance or own_chance) and (other.credible or _is_coming(runs, other)):
            until, learnt, in_the_way = _wait(arrays, node, row, ready, sightings)
            its_chance = max(min(learnt, held_chance), min(in_the_way, max(held_chance, own_chance)))
            if its_chance >= BELIEVED and until > ready:
                ready, chance = until, its_chance
            elif its_chance >= POSSIBLE and until > at_worst:
                at_worst, worst_chance = until, its_chance
        row = other.later
    return ready, chance, at_worst, worst_chance


@compiled
def _wait(arrays: Arrays, node: Any, row: int, ready: float, sightings: Sightings) -> tuple[float, float, float]:
    """When a wait for another event would end, and the chances of waiting by choice and because it is in the way.

    On the track, a long wait is usually avoided by changing the order. Once the other train has gone into the stretch
    or stands ahead, it is too late for that.
    """
    nodes, other = arrays.nodes, arrays.nodes[row]
    relation = _relation(arrays.runs, nodes, node, row)
    if relation == NONE:
        return 0.0, 0.0, 0.0
    keys = level_keys(arrays.slots, node, other, relation)
    until = end_of_wait(arrays.waits, keys, relation, node, other)
    learnt = chance_of_waiting(arrays.waits, keys, relation, other.expected - ready)
    if relation not in (FOLLOWING, CROSSING, MOVED_CROSSING):
        return until, learnt, 0.0
    is_booked_first = other.scheduled <= node.scheduled + MINUTE * (relation == CROSSING)
    by_choice, if_short = (
        min(learnt, KEEPS_ORDER) * is_booked_first,
        chance_of_waiting(arrays.waits, keys, relation, 0.0),
    )
    # Two trains must never each find the other ahead, or they would push each other back for ever.
    if relation != FOLLOWING:
        has_entered = other.previous != NONE and (nodes[other.previous].expected, nodes[other.previous].serial) < (
            round(ready),
            node.serial,
        )
        return until, by_choice, max(learnt, if_short) * has_entered
    can_pass = node.kind > TERMINUS and can_pass_at(arrays.directions[node.direction], sightings)
    own, its = _last_departure(nodes, node), _last_departure(nodes, other)
    if can_pass or own == NONE or its == NONE or nodes[own].direction != nodes[its].direction:
        return until, by_choice, max(if_short, QUEUES) * (is_booked_first and other.expected <= ready)
    is_behind = (nodes[its].expected, nodes[its].scheduled) < (nodes[own].expected, nodes[own].scheduled)
    return until, by_choice, max(learnt, QUEUES) * is_behind


@compiled
def _last_departure(nodes: Records, node: Any) -> int:
    """From the station before, or NONE."""
    row = node.previous
    return nodes[row].previous if row != NONE and nodes[row].station == node.station else row


@compiled
def _relation(runs: Records, nodes: Records, node: Any, row: int) -> int:
    """Trains that are held up lose their order, so one may also follow another that is planned behind it."""
    if nodes[row].direction == node.direction and abs(nodes[row].scheduled - node.scheduled) >= TWIN_S:
        return FOLLOWING
    return relation_of(runs, nodes, node, row)


@compiled
def pass_on(arrays: Arrays, run_rows: Rows) -> Rows:
    """After these runs have been forecast: those that must be forecast again, since they may wait for them."""
    runs, nodes = arrays.runs, arrays.nodes
    unsettled = [np.int32(0) for _ in range(0)]
    for run_row in run_rows:
        run = runs[run_row]
        if run.outbound != NONE and runs[run.outbound].same_block and runs[run.outbound].stale:
            unsettled.append(run.outbound)
        row = run.first if run.is_exposed else NONE
        while row != NONE:
            node, forecast = nodes[row], arrays.forecasts[row]
            time = node.expected if forecast.held_until and forecast.held_chance else 0
            if abs(time - forecast.passed_on) > NOTICEABLE_S:
                _expose(runs, nodes, row, max(time, forecast.passed_on) + REACH_S, unsettled)
                forecast.passed_on = time
                unsettled.append(run_row)  # its place among the others may have changed
            row = node.next
    return np.array([row for row in sorted(set(unsettled)) if runs[row].open and runs[row].status <= RUNNING], np.int32)


@compiled
def _expose(runs: Records, nodes: Records, held: int, until: int, unsettled: list[Any]) -> None:
    row = held
    while nodes[row].earlier != NONE and nodes[nodes[row].earlier].scheduled >= nodes[held].scheduled - HOUR:
        row = nodes[row].earlier
    while row != NONE and nodes[row].scheduled <= until:
        node = nodes[row]
        is_near = max(node.expected, node.scheduled) >= nodes[held].scheduled - REACH_S
        if is_near and not node.passed and node.run != nodes[held].run and _relation(runs, nodes, node, held) != NONE:
            runs[node.run].is_exposed = True
            unsettled.append(node.run)
        row = node.later
