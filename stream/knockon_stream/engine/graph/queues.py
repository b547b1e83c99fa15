"""The order of the planned events at each station, and with it who leads and follows whom.

Each event is in two linked lists, both in planned order. `earlier` and `later` link all the events at its station, and
`leader` and `follower` only those in its direction. `entry_nodes` holds any one event of each station, to search from.
Here the middle one of three trains goes the other way:

>>> import numpy as np
>>> from knockon_stream.engine.records import NODE
>>> nodes = np.zeros(3, NODE)
>>> nodes["scheduled"], nodes["direction"] = [100, 200, 300], [0, 1, 0]
>>> enqueue(nodes, np.int32([NONE]), np.int32([2, 0, 1]))
>>> nodes["earlier"].tolist(), nodes["leader"].tolist()
([-1, 0, 1], [-1, -1, 0])
"""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, Records, Rows


@compiled
def enqueue(nodes: Records, entry_nodes: Rows, rows: Rows) -> None:
    for row in rows:
        node = nodes[row]
        earlier, later = _neighbours(nodes, node, entry_nodes[node.station])
        node.earlier, node.later, entry_nodes[node.station] = earlier, later, row
        if earlier != NONE:
            nodes[earlier].later = row
        if later != NONE:
            nodes[later].earlier = row
        while earlier != NONE and nodes[earlier].direction != node.direction:
            earlier = nodes[earlier].earlier
        if earlier != NONE:
            later = nodes[earlier].follower
        while later != NONE and nodes[later].direction != node.direction:
            later = nodes[later].later
        _join(nodes, earlier, row)
        _join(nodes, row, later)


@compiled
def dequeue(nodes: Records, entry_nodes: Rows, rows: Rows) -> None:
    """Take these events out of both lists. A cancelled one is already out."""
    for row in rows:
        node = nodes[row]
        if node.cancelled:
            continue
        if node.earlier != NONE:
            nodes[node.earlier].later = node.later
        if node.later != NONE:
            nodes[node.later].earlier = node.earlier
        if entry_nodes[node.station] == row:
            entry_nodes[node.station] = node.later if node.earlier == NONE else node.earlier
        _join(nodes, node.leader, node.follower)
        node.earlier = node.later = node.leader = node.follower = NONE


@compiled
def planned_opposite(nodes: Records, row: int, since: int, until: int) -> list[int]:
    """Other trains' events that use the same side of the station the other way, in a span of time, latest first."""
    node, found = nodes[row], []
    while nodes[row].later != NONE and nodes[nodes[row].later].scheduled <= until:
        row = nodes[row].later
    while row != NONE and nodes[row].scheduled >= since:
        other = nodes[row]
        if other.direction_key == node.opposite_key and other.scheduled <= until and other.run != node.run:
            found.append(row)
        row = other.earlier
    return found


@compiled
def planned_to_come(nodes: Records, row: int, since: int, until: int) -> list[int]:
    """The events not yet passed in a span of planned time, at the station of any one event."""
    found = []
    while row != NONE and nodes[row].earlier != NONE and nodes[row].scheduled >= since:
        row = nodes[row].earlier
    while row != NONE and nodes[row].scheduled <= until:
        if nodes[row].scheduled >= since and not nodes[row].passed:
            found.append(row)
        row = nodes[row].later
    return found


@compiled
def _neighbours(nodes: Records, node: Any, start: int) -> tuple[int, int]:
    """The events that a new one comes between. At equal times the earlier plan comes first."""
    earlier, later = NONE, start
    while later != NONE and (nodes[later].scheduled, nodes[later].serial) < (node.scheduled, node.serial):
        earlier, later = later, nodes[later].later
    if later != NONE:
        earlier = nodes[later].earlier
    while earlier != NONE and (nodes[earlier].scheduled, nodes[earlier].serial) > (node.scheduled, node.serial):
        earlier, later = nodes[earlier].earlier, earlier
    return earlier, later


@compiled
def _join(nodes: Records, leader: int, follower: int) -> None:
    if leader != NONE:
        nodes[leader].follower = follower
    if follower != NONE:
        nodes[follower].leader = leader
