"""For a train that has not started: the arrivals that may form it."""

from typing import Any

import numpy as np

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import NONE, ORIGIN, TERMINUS, Records
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.waits.ahead import wait_for

SHORT_TURN_S, LONG_TURN_S, LONGEST_TURN_S = 10 * MINUTE, 25 * MINUTE, 90 * MINUTE

FEATURES = (
    Feature("inbound_delay", "the delay of its inbound working"),
    Feature("inbound_margin", "the time left to turn the set round"),
    Feature("inbound_to_go", "the time until its inbound working arrives"),
    Feature("inbound_trust", "how surely that working forms this train"),
    Feature("inbound_overdue", "how overdue its inbound working is"),
    Feature("inbound_planned", "the time planned to turn the set round"),
    Feature("short_turn_margin", "late arrivals at its first station"),
    Feature("long_turn_margin", "very late arrivals at its first station"),
)


@compiled_in_place
def of_run(row: Any, run: Any, runs: Records, nodes: Records, slots: Records, waits: Records, now: int) -> None:
    origin = nodes[run.first]
    if run.reached != NONE or origin.kind != ORIGIN or run.inbound == NONE:
        return
    inbound = nodes[run.inbound]
    arrives = inbound.expected
    row.inbound_delay = arrives - inbound.scheduled
    row.inbound_trust = wait_for(runs, nodes, slots, waits, origin, run.inbound, float(origin.scheduled)).chance
    row.inbound_margin, row.inbound_to_go = origin.scheduled - arrives, arrives - now
    row.inbound_planned = origin.scheduled - inbound.scheduled
    if not inbound.passed:
        row.inbound_overdue = runs[inbound.run].overdue
    _least_margins(row, origin, run.inbound, nodes)


@compiled_in_place
def _least_margins(row: Any, origin: Any, other: int, nodes: Records) -> None:
    """The pairing is a guess, so also find the least margin that any arrival leaves, by the time planned to turn."""
    while nodes[other].follower != NONE and nodes[nodes[other].follower].scheduled < origin.scheduled:
        other = nodes[other].follower
    while other != NONE and origin.scheduled - nodes[other].scheduled < LONGEST_TURN_S:
        planned_s = origin.scheduled - nodes[other].scheduled
        if nodes[other].kind == TERMINUS and planned_s >= SHORT_TURN_S:
            margin_s = origin.scheduled - nodes[other].expected
            row.short_turn_margin = np.fmin(row.short_turn_margin, margin_s)
            if planned_s >= LONG_TURN_S:
                row.long_turn_margin = np.fmin(row.long_turn_margin, margin_s)
        other = nodes[other].leader
