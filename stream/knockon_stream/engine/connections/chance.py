"""The chance that a departure leaves at least the transfer time after an arrival.

We go through the times at which the first train may come. For each we take the chance that the second is still there
anyway, and the chance that it would have left but waits. Two late trains are seldom independent, so a logistic
regression, fitted in training, turns those two sums and a few facts about the situation into the final chance.

Here a train is due five minutes before its connection, and the change takes two. It is on time, and then four minutes
late, give or take a minute:

>>> from knockon_stream.engine.connections.outlook import _around
>>> from knockon_stream.engine.records import NETWORK, WAITS
>>> waits, network, leaves = np.zeros(1, WAITS), np.zeros(1, NETWORK)[0], _around(1300, 0.0, 30.0, 60.0, 0)
>>> for delay_s in (0.0, 240.0):
...     comes = _around(1000, delay_s, 60.0, 60.0, 0)
...     still_there, _ = _integrate(waits, network, comes, leaves, (0, 0, 0, 0), NONE, 1300.0, 120, 0)
...     print(round(still_there, 1))
1.0
0.2
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.connections.calls import FORBIDDEN, SEATED
from knockon_stream.engine.connections.outlook import Outlook, outlook_of
from knockon_stream.engine.distribution import chance_from, percentile
from knockon_stream.engine.records import NONE, ORIGIN, Records
from knockon_stream.engine.waits.candidates import relation_of
from knockon_stream.engine.waits.chances import chance_of_waiting, clearance, length_class, level_keys

Vector = NDArray[np.float64]

# The regression's inputs, with the weights that are used until training has fitted a railway's own.
FIRST_WEIGHTS = {
    "constant": 0.1,
    "independent": 0.42,  # the log-odds if the two trains ignore each other
    "waiting": 0.62,  # the same, if the second waits as it has been seen to
    "clearance": 0.35,  # how much longer than the transfer time it usually stays on, when it does wait
    "same_way_in": 0.25,  # it comes in behind the first, and so shares its delays
    "both_uncertain": 0.1,  # how wide the narrower of the two forecasts is
    "independent_if_not_started": -0.05,
}
INPUTS = tuple(FIRST_WEIGHTS)
# The arrival's distribution is cut at these shares, more finely where it is late.
SHARES = (0.0, 0.06, 0.16, 0.3, 0.44, 0.56, 0.67, 0.76, 0.83, 0.89, 0.93, 0.96, 0.98, 0.993, 1.0)
SUREST = 0.001  # only what is settled has a chance of 0 or 1
SCALE_S, LEAST_SPREAD_S = 120.0, 15.0


@compiled
def connection_chance(
    runs: Records,
    nodes: Records,
    forecasts: Records,
    slots: Records,
    waits: Records,
    network: Any,
    weights: Vector,
    rows: tuple[int, int],
    transfer: tuple[int, int],
    now: int,
    inputs: Vector,
) -> float:
    """`rows` are the arrival and the departure. The regression's `inputs` are filled in, or zeroed if it is not run."""
    inputs[:] = 0.0
    transfer_s, kind = transfer
    if rows[0] == NONE or rows[1] == NONE or kind == FORBIDDEN:
        return 0.0
    arrival, departure = nodes[rows[0]], nodes[rows[1]]
    if is_called_off(nodes, rows):
        return 0.0
    if kind == SEATED:
        return 1.0 if departure.passed else 1 - SUREST
    if arrival.reported and departure.reported:
        return 1.0 if departure.actual - arrival.actual >= transfer_s else 0.0
    comes, leaves = outlook_of(slots, arrival, forecasts[rows[0]]), outlook_of(slots, departure, forecasts[rows[1]])
    if departure.reported:
        return _short_of_certain(1 - chance_from(network, comes, comes.scheduled, departure.actual - transfer_s + 1.0))
    if arrival.reported:
        return _short_of_certain(chance_from(network, leaves, leaves.scheduled, arrival.actual + transfer_s + 0.0))
    relation = NONE if departure.passed else relation_of(runs, nodes, departure, rows[0])
    keys = level_keys(slots, departure, arrival, relation)
    ready = departure.scheduled + (0.0 if departure.kind == ORIGIN else forecasts[rows[1]].projected)
    independent, held = _integrate(waits, network, comes, leaves, keys, relation, ready, transfer_s, now)
    clearance_s, spread_s = (transfer_s + 0.0, 0.0) if relation == NONE else clearance(waits, keys, relation)
    waits_long_enough = _logistic((clearance_s - transfer_s) / max(spread_s, LEAST_SPREAD_S))
    inputs[0] = 1.0
    inputs[1] = _log_odds(independent)
    inputs[2] = _log_odds(independent + held * waits_long_enough)
    inputs[3] = np.arcsinh(max((clearance_s - transfer_s) / SCALE_S, -1.0))
    inputs[4] = departure.previous != NONE and nodes[departure.previous].direction == arrival.direction
    inputs[5] = np.arcsinh(min(comes.middle_above, leaves.middle_above) / SCALE_S) - 1
    inputs[6] = inputs[1] * (runs[departure.run].reached == NONE)
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * inputs[index]
    return _short_of_certain(_logistic(total))


@compiled
def is_called_off(nodes: Records, rows: tuple[int, int]) -> bool:
    """Whether either event is cancelled, or the first train now starts at that station, or the second ends there."""
    arrival, departure = nodes[rows[0]], nodes[rows[1]]
    before, after = arrival.previous, departure.next
    while before != NONE and nodes[before].cancelled:
        before = nodes[before].previous
    while after != NONE and nodes[after].cancelled:
        after = nodes[after].next
    is_cut_short = (before == NONE and not arrival.passed) or (after == NONE and not departure.passed)
    return arrival.cancelled or departure.cancelled or is_cut_short


@compiled
def _integrate(
    waits: Records,
    network: Any,
    comes: Outlook,
    leaves: Outlook,
    keys: tuple[int, int, int, int],
    relation: int,
    ready: float,
    transfer_s: int,
    now: int,
) -> tuple[float, float]:
    """The chance that the second train is still there anyway, and the chance that it is not due to be but waits."""
    independent = held = waits_chance = 0.0
    length = NONE
    for part in range(len(SHARES) - 1):
        time = percentile(network, comes, comes.scheduled, (SHARES[part] + SHARES[part + 1]) / 2, now)
        still_there = chance_from(network, leaves, leaves.scheduled, time + transfer_s + 0.0)
        wait_s = time - ready
        if relation != NONE and length_class(wait_s) != length:
            length, waits_chance = length_class(wait_s), chance_of_waiting(waits, keys, relation, wait_s)
        independent += (SHARES[part + 1] - SHARES[part]) * still_there
        held += (SHARES[part + 1] - SHARES[part]) * (1 - still_there) * waits_chance
    return independent, held


@compiled
def _log_odds(chance: float) -> float:
    return np.log(_short_of_certain(chance) / (1 - _short_of_certain(chance)))


@compiled
def _logistic(log_odds: float) -> float:
    return (1 + np.tanh(log_odds / 2)) / 2


@compiled
def _short_of_certain(chance: float) -> float:
    return min(max(chance, SUREST), 1 - SUREST)
