"""How likely one event is to wait for another, and how soon after it the wait ends.

Any one pair of trains is seldom put to the test. So waits are counted at four levels: the network, the station, the
pair of directions and the pair of services. Each level starts from the rate of the one before, and moves away from it
as its own counts grow. Long waits are counted apart from short ones, since a connection is held only so long.

Here two services have been seen three times. Each time one waited a minute or two for the other, which makes another
short wait likely, but says less about a long one:

>>> import numpy as np
>>> from knockon_stream.engine.records import WAITS
>>> from knockon_stream.engine.waits.candidates import CONNECTION
>>> waits, keys = np.zeros(8, WAITS), (1, 3, 5, 7)
>>> round(chance_of_waiting(waits, keys, CONNECTION, 120.0), 2)
0.15
>>> counts = waits[row_for(waits, keys[-1])]
>>> counts["key"], counts["waited"][length_class(120.0)] = keys[-1], 3
>>> [round(chance_of_waiting(waits, keys, CONNECTION, wait_s), 2) for wait_s in (120.0, 900.0)]
[0.72, 0.47]
"""

from typing import Any

from knockon_stream.compiling import compiled, compiled_in_place
from knockon_stream.engine.records import WAIT_ENDS_S, Records
from knockon_stream.engine.tables import combined
from knockon_stream.engine.waits.candidates import SAME_BLOCK
from knockon_stream.engine.waits.table import row_for

BELIEVED = 0.5  # the chance from which a wait is expected, shown and advised on
ONE_TRACK_FROM = 0.25  # where trains wait for the one ahead less often than this, they can pass it

# What is assumed before anything has been learnt, in the order of the relations in `candidates`
FIRST_CHANCES = (0.95, 0.45, 0.1, 0.4, 0.2, 0.15, 0.5)
FIRST_CLEARANCES_S = (240.0, 240.0, 240.0, 60.0, 60.0, 180.0, 150.0)
FIRST_SPREAD_SHARE = 0.6
# For each level, how many of its own outcomes it takes to weigh as much as the rate of the level before
PRIOR_TRIALS = (6.0, 4.0, 3.0, 1.5)
PRIOR_CLEARANCES = 3.0
# A long wait shows that a short one would have been made too, and a short one refused that a long one would have been.
# A short wait made says little about a long one, and a long one refused little about a short one. They count this much.
WEAK_EVIDENCE = 0.3


@compiled_in_place
def level_keys(slots: Records, node: Any, other: Any, relation: int) -> tuple[int, int, int, int]:
    """The keys under which `node` waiting for `other` is counted, from the network down to the pair of services."""
    side = 0 if other.direction_key == node.opposite_key else other.direction_key
    return (
        combined(1, relation),
        combined(node.station_key, relation),
        directions_key(node.direction_key, side, relation),
        services_key(slots, node, other),
    )


@compiled
def directions_key(direction_key: int, other_key: int, relation: int) -> int:
    """`other_key` is 0 for arrivals from the side that the departure leaves by."""
    return combined(combined(direction_key, other_key), relation)


@compiled_in_place
def services_key(slots: Records, node: Any, other: Any) -> int:
    return combined(slots[node.slot].key, slots[other.slot].key)


@compiled
def length_class(wait_s: float) -> int:
    length = 0
    for end_s in WAIT_ENDS_S:
        length += wait_s > end_s
    return length


@compiled_in_place
def chance_of_waiting(waits: Records, keys: tuple[int, int, int, int], relation: int, wait_s: float) -> float:
    """`wait_s` is how long after the train is ready the other event comes."""
    chance, length = FIRST_CHANCES[relation], length_class(wait_s)
    for level in range(len(keys) - 1 if relation == SAME_BLOCK else 0, len(keys)):
        counts = waits[row_for(waits, keys[level])]
        waited = left = 0.0
        for each in range(len(counts.waited)):
            waited += counts.waited[each] * (1 if each >= length else WEAK_EVIDENCE)
            left += counts.left[each] * (1 if each <= length else WEAK_EVIDENCE)
        chance = (waited + PRIOR_TRIALS[level] * chance) / (waited + left + PRIOR_TRIALS[level])
    return chance


@compiled_in_place
def clearance(waits: Records, keys: tuple[int, int, int, int], relation: int) -> tuple[float, float]:
    """How long after the awaited event a waiting train usually goes, and how much that varies, in seconds."""
    usual_s = FIRST_CLEARANCES_S[relation]
    spread_s = FIRST_SPREAD_SHARE * usual_s
    for key in keys:
        counts = waits[row_for(waits, key)]
        share = counts.count / (counts.count + PRIOR_CLEARANCES)
        usual_s += share * (counts.clearance_s - usual_s)
        spread_s += share * (counts.spread_s - spread_s)
    return usual_s, spread_s


@compiled_in_place
def is_refuted(waits: Records, slots: Records, node: Any, other: Any) -> bool:
    """Whether this very service has more often left without the other than waited for it."""
    counts = waits[row_for(waits, services_key(slots, node, other))]
    return bool(counts.left.sum() > counts.waited.sum())
