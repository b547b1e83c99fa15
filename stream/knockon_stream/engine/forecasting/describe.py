"""Computes the features. It only reads the arrays, and everything in them is known at `now`."""

from typing import Any

import numpy as np

from knockon_stream.engine.compiling import compiled
from knockon_stream.engine.records import (
    ARRIVAL,
    DEPARTURE,
    DEPENDABLE,
    LOST,
    NONE,
    ORIGIN,
    RECENT_S,
    RUNNING,
    TERMINUS,
    TWIN_S,
    Arrays,
    Records,
    Rows,
)
from knockon_stream.engine.times import MINUTE

NEXT_STEPS, NEAR_STEPS = 6, 17
HEADWAY_S = 180
FAR_GAP_S = 3600.0
STARTING_SOON_S = 2100


@compiled
def describe(arrays: Arrays, run_rows: Rows, now: int, everything: bool, features: Records, targets: Rows) -> int:
    """Write a row of features, and its node, for each event that the trees should look at. Returns how many."""
    runs, nodes, places, links, services = arrays.runs, arrays.nodes, arrays.places, arrays.links, arrays.services
    count = 0
    for run_row in run_rows:
        run = runs[run_row]
        if run.status > RUNNING:
            continue
        path = features[-1]  # the last row gathers the sums along the path, and is copied for each event
        _describe_run(arrays, run, now, path)
        started = run.reached != NONE
        origin = nodes[run.reached if started else run.first]
        usual_here = services[origin.service].usual_delay if started else 0.0
        place_here, carried = (places[origin.place].usual_delay, origin.delay) if started else (0.0, 0.0)
        row = origin.next if started else run.first
        while row != NONE:
            node = nodes[row]
            if not node.cancelled:
                place, service = places[node.place], services[node.service]
                if node.previous != NONE:
                    _add_link(path, node, nodes[node.previous], links[node.link], service, now)
                _add_neighbours(path, runs, nodes, node, place, now)
                if node.report_rate >= DEPENDABLE:
                    path.steps += node.report_rate
                    if everything or _needs_modelling(node, path, now):
                        _describe_event(path, node, place, service, now)
                        path.planned_ahead, path.to_end = node.scheduled - origin.scheduled, run.end - node.scheduled
                        path.usual_change = service.usual_delay - usual_here if service.count else np.nan
                        path.parallel_gap = path.usual_gap + run.beyond_usual
                        path.place_parallel_gap = place.usual_delay - place_here + carried - node.delay
                        features[count], targets[count] = path, row
                        count += 1
            row = node.next
    return count


@compiled
def _needs_modelling(node: Any, path: Any, now: int) -> bool:
    """The further ahead an event, the less it changes from one report to the next."""
    started = np.isnan(path.to_start)
    moved_s, age_s = abs(node.delay - node.modelled_from), now - node.modelled_at
    if path.steps <= NEAR_STEPS and (started or path.to_start <= STARTING_SOON_S):
        return path.steps <= NEXT_STEPS or moved_s > 10 or age_s >= MINUTE
    return moved_s > 90 or age_s >= (420 if started else 1500)


@compiled
def _describe_run(arrays: Arrays, run: Any, now: int, path: Any) -> None:
    nodes, network = arrays.nodes, arrays.network[0]
    path.hour, path.weekday = (now + run.utc_offset) % 86400 / 3600, run.weekday
    path.network_delay, path.network_surprise = network.recent_delay, network.recent_surprise
    path.overdue, path.silence = run.overdue, run.silence
    path.steps = path.dwell_slack = path.usual_slack = path.fastest_slack = path.path_spread = path.service_gain = 0
    path.recent_loss = path.lasting_loss = path.last_train_loss = path.planned_link = 0
    path.blocked = path.crossing_wait = path.opposed = -600
    path.tightest_gap = path.tightest_behind = FAR_GAP_S
    path.carried = path.last_kind = path.last_change = path.change_over_4 = path.last_surprise = path.trend = np.nan
    path.mean_surprise = path.beyond_usual = path.since_report = path.to_start = path.gap_here = np.nan
    path.delay_type = path.vertical_factor = path.horizontal_factor = path.inbound_overdue = np.nan
    path.inbound_delay = path.inbound_margin = path.inbound_to_go = path.inbound_trust = np.nan
    path.lately_beyond_usual = path.inbound_planned = path.short_turn_margin = path.long_turn_margin = np.nan
    if run.reached == NONE:
        origin = nodes[run.first]
        path.to_start = origin.scheduled - now
        if origin.kind == ORIGIN and origin.awaited != NONE:
            inbound = nodes[origin.awaited]
            arrives = inbound.scheduled + np.float64(inbound.delay)
            path.inbound_delay, path.inbound_trust = inbound.delay, run.inbound_trust
            path.inbound_margin, path.inbound_to_go = origin.scheduled - arrives, arrives - now
            path.inbound_overdue = np.nan if inbound.passed else arrays.runs[inbound.run].overdue
            path.inbound_planned = origin.scheduled - inbound.scheduled
            _describe_other_inbounds(nodes, origin, path)
        return
    last = nodes[run.reached]
    path.carried, path.last_kind, path.since_report = last.delay, last.kind, now - last.actual
    path.last_surprise, path.trend, path.mean_surprise = last.surprise, run.trend, run.surprise_sum / (run.reports + 3)
    path.delay_type, path.vertical_factor = last.delay_type, last.vertical_factor
    path.horizontal_factor = last.horizontal_factor
    path.beyond_usual = last.delay - arrays.services[last.service].usual_delay
    path.lately_beyond_usual = run.beyond_usual
    path.gap_here = _gaps(arrays.runs, nodes, last)[1]
    row, earlier = last.previous, 0
    while row != NONE and earlier < 4:
        if nodes[row].credible:
            earlier += 1
            path.change_over_4 = last.delay - nodes[row].delay
            if earlier == 1:
                path.last_change = path.change_over_4
        row = nodes[row].previous


@compiled
def _describe_other_inbounds(nodes: Records, origin: Any, path: Any) -> None:
    """The pairing is a guess, so also find the least margin that any arrival leaves, by the time planned to turn."""
    row = origin.awaited
    while nodes[row].follower != NONE and nodes[nodes[row].follower].scheduled < origin.scheduled:
        row = nodes[row].follower
    while row != NONE and origin.scheduled - nodes[row].scheduled < 5400:
        planned_s = origin.scheduled - nodes[row].scheduled
        if nodes[row].kind == TERMINUS and planned_s >= 600:
            path.short_turn_margin = np.fmin(path.short_turn_margin, planned_s - nodes[row].delay)
            if planned_s >= 1500:
                path.long_turn_margin = np.fmin(path.long_turn_margin, planned_s - nodes[row].delay)
        row = nodes[row].leader


@compiled
def _add_link(path: Any, node: Any, previous: Any, link: Any, service: Any, now: int) -> None:
    path.planned_link = node.scheduled - previous.scheduled
    if node.kind == DEPARTURE and previous.kind == ARRIVAL:
        path.dwell_slack += max(path.planned_link - 60, 0)
    if link.usual_s:
        path.usual_slack += path.planned_link - link.usual_s
        path.fastest_slack += path.planned_link - link.fastest_s
    path.path_spread += link.spread
    path.service_gain += service.gain
    path.lasting_loss += link.lasting * node.report_rate
    age_s = now - link.last_time
    if 0 <= age_s < 4 * RECENT_S:
        fade = np.exp(-age_s / RECENT_S)
        path.recent_loss += link.recent * fade
        path.last_train_loss += link.last_surprise * fade * fade


@compiled
def _gaps(runs: Records, nodes: Records, node: Any) -> tuple[int, float, float]:
    """The train just ahead at this place as they are really running, the gap to it, and the gap to the one behind."""
    ahead, ahead_s, behind_s = NONE, FAR_GAP_S, FAR_GAP_S
    for backwards in (True, False):
        row = node.leader if backwards else node.follower
        for _ in range(3 if backwards else 2):
            if row == NONE:
                break
            other = nodes[row]
            planned_s = node.scheduled - other.scheduled
            believable = other.credible if other.reported else runs[other.run].status != LOST
            if believable and abs(planned_s) >= TWIN_S and other.run != node.run:
                gap_s = planned_s + node.delay - other.delay
                # A train planned ahead mostly stays ahead, even if on paper it would be caught.
                if gap_s > (-HEADWAY_S if backwards else HEADWAY_S / 2):
                    if gap_s < ahead_s:
                        ahead, ahead_s = row, gap_s
                else:
                    behind_s = min(behind_s, -gap_s)
            row = other.leader if backwards else other.follower
    return ahead, ahead_s, behind_s


@compiled
def _add_neighbours(path: Any, runs: Records, nodes: Records, node: Any, place: Any, now: int) -> None:
    ahead, gap_s, behind_s = _gaps(runs, nodes, node)
    path.leader_gap = gap_s
    path.leader_delay = path.leader_planned_gap = path.leader_to_go = np.nan
    path.tightest_gap, path.tightest_behind = min(path.tightest_gap, gap_s), min(path.tightest_behind, behind_s)
    if ahead != NONE:
        leader = nodes[ahead]
        path.leader_delay, path.leader_planned_gap = leader.delay, node.scheduled - leader.scheduled
        path.leader_to_go = leader.scheduled - now + leader.delay
        if path.leader_planned_gap > 0:
            path.blocked = max(path.blocked, min(path.leader_planned_gap, HEADWAY_S) - gap_s)
    if node.kind == DEPARTURE and node.awaited != NONE and runs[nodes[node.awaited].run].status != LOST:
        opposing = nodes[node.awaited]
        wait_s = opposing.scheduled - node.scheduled + opposing.delay - node.delay
        path.opposed = max(path.opposed, wait_s)
        if place.waited > 0.7 * place.opposed + 1:
            path.crossing_wait = max(path.crossing_wait, wait_s)


@compiled
def _describe_event(path: Any, node: Any, place: Any, service: Any, now: int) -> None:
    path.kind, path.second, path.report_rate = node.kind, node.scheduled % 60, node.report_rate
    path.to_go = node.scheduled - now + node.delay
    path.projected, path.pushed = node.delay, node.delay - node.delay_if_missed
    path.projected_change = node.delay_if_missed - (0.0 if np.isnan(path.carried) else path.carried)
    path.early_rate, path.place_usual, path.service_count = place.early_rate, place.usual_delay, min(service.count, 15)
    path.usual_gap = path.service_spread = path.yesterday_gap = np.nan
    if service.count:
        path.usual_gap, path.service_spread = service.usual_delay - node.delay, service.spread
        path.yesterday_gap = service.last_delay - node.delay
    path.place_last_gap = path.place_last_age = np.nan
    path.place_recent = 0
    if 0 <= now - place.last_time < 4 * RECENT_S:
        path.place_last_gap, path.place_last_age = place.last_delay - node.delay, now - place.last_time
        path.place_recent = place.recent_delay * np.exp(-path.place_last_age / RECENT_S)
