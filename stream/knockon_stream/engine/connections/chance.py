"""The chance that a departure leaves at least the transfer time after an arrival.

Over the times at which the first train may come, it adds up the chance that the second is still there, and the chance
that it is not due to be but waits. A logistic layer, fitted in training, then weighs those two by the situation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.connections.outlook import Outlook, outlook_of
from knockon_stream.engine.distribution import chance_from, percentile
from knockon_stream.engine.records import NONE, Records
from knockon_stream.engine.waits.candidates import relation_of
from knockon_stream.engine.waits.chances import chance_of_waiting, clearance, length_class, level_keys

Vector = NDArray[np.float64]

# The layer's inputs, with the weights that stand until training has fitted a railway's own.
FIRST_WEIGHTS = {"constant": 0.0, "independent": 0.5, "waiting": 0.5}
INPUTS = tuple(FIRST_WEIGHTS)
# The arrival's distribution is cut at these shares, more finely where it is late.
SHARES = (0.0, 0.06, 0.16, 0.3, 0.44, 0.56, 0.67, 0.76, 0.83, 0.89, 0.93, 0.96, 0.98, 0.993, 1.0)
SUREST = 0.002


@compiled
def connection_chance(
    runs: Records,
    nodes: Records,
    slots: Records,
    waits: Records,
    network: Any,
    weights: Vector,
    rows: tuple[int, int],
    transfer_s: int,
    now: int,
    inputs: Vector,
) -> float:
    """`rows` are the nodes of the arrival and the departure. `inputs` is filled, with zeros if there is no doubt."""
    inputs[:] = 0.0
    if rows[0] == NONE or rows[1] == NONE:
        return 0.0
    arrival, departure = nodes[rows[0]], nodes[rows[1]]
    if arrival.cancelled or departure.cancelled:
        return 0.0
    if arrival.reported and departure.reported:
        return 1.0 if departure.actual - arrival.actual >= transfer_s else 0.0
    comes, leaves = outlook_of(slots, arrival), outlook_of(slots, departure)
    if departure.reported:
        return 1 - chance_from(network, comes, comes.scheduled, departure.actual - transfer_s + 1.0)
    if arrival.reported:
        return chance_from(network, leaves, leaves.scheduled, arrival.actual + transfer_s + 0.0)
    relation = NONE if departure.passed else relation_of(runs, nodes, departure, rows[0])
    keys = level_keys(slots, departure, arrival, relation)
    independent, waiting = _integrate(waits, network, comes, leaves, keys, relation, transfer_s, now)
    inputs[0], inputs[1], inputs[2] = 1.0, _log_odds(independent), _log_odds(waiting)
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * inputs[index]
    return 1 / (1 + np.exp(-total))


@compiled
def _integrate(
    waits: Records,
    network: Any,
    comes: Outlook,
    leaves: Outlook,
    keys: tuple[int, int, int, int],
    relation: int,
    transfer_s: int,
    now: int,
) -> tuple[float, float]:
    """The chance if the two trains ignore each other, and if the second waits as it has been seen to."""
    independent = held = waits_chance = 0.0
    length = NONE
    for part in range(len(SHARES) - 1):
        time = percentile(network, comes, (SHARES[part] + SHARES[part + 1]) / 2, now)
        still_there = chance_from(network, leaves, leaves.scheduled, time + transfer_s + 0.0)
        wait_s = time - leaves.scheduled + 0.0
        if relation != NONE and length_class(wait_s) != length:
            length, waits_chance = length_class(wait_s), chance_of_waiting(waits, keys, relation, wait_s)
        independent += (SHARES[part + 1] - SHARES[part]) * still_there
        held += (SHARES[part + 1] - SHARES[part]) * (1 - still_there) * waits_chance
    if relation == NONE:
        return independent, independent
    clearance_s, spread_s = clearance(waits, keys, relation)
    return independent, independent + held / (1 + np.exp((transfer_s - clearance_s) / max(spread_s, 15.0)))


@compiled
def _log_odds(chance: float) -> float:
    chance = min(max(chance, SUREST), 1 - SUREST)
    return np.log(chance / (1 - chance))
