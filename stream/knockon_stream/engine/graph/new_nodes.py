"""The nodes of a new run, and the keys under which what is learnt from them is remembered."""

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, Records, Rows
from knockon_stream.engine.tables import Keys, combined
from knockon_stream.engine.times import DAY, MINUTE

TIMING_STEP_S = 30


@compiled
def memory_keys(directions: Keys, kinds: Keys, scheduled: Keys, utc_offset: int) -> Keys:
    """Rows of the keys of each event's link, timing and slot."""
    keys = np.empty((3, len(kinds)), np.int64)
    for position, (direction, time) in enumerate(zip(directions, scheduled)):  # noqa: B905
        link = combined(direction, (directions[position - 1] if position else 0) + kinds[position])
        planned_s = time - scheduled[max(position - 1, 0)]
        # With reports to the minute, the planned seconds shift the delay that a train appears to gain.
        timing = (planned_s + TIMING_STEP_S // 2) // TIMING_STEP_S * 2 + time % MINUTE // TIMING_STEP_S
        keys[0, position], keys[1, position] = link, combined(link, timing)
        keys[2, position] = combined(direction, (time + utc_offset) % DAY)
    return keys


@compiled
def fill_nodes(nodes: Records, rows: Rows, run_row: int, last_serial: int, plan: Keys, remembered: Rows) -> None:
    """`plan` has rows of times, kinds, and station, direction and opposite keys; `remembered` of rows in the memory."""
    for position, row in enumerate(rows):
        node = nodes[row]
        node.serial, node.run, node.position = last_serial + 1 + position, run_row, position
        node.scheduled, node.kind, node.station_key, node.direction_key, node.opposite_key = plan[:, position]
        node.station, node.direction, node.link, node.timing, node.slot = remembered[:, position]
        node.expected = node.announced = node.scheduled
        node.previous = rows[position - 1] if position else NONE
        node.next = rows[position + 1] if position + 1 < len(rows) else NONE
        node.earlier = node.later = node.leader = node.follower = NONE
