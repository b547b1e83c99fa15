"""Where one train can pass another.

No feed describes the tracks. But if a train comes into a station after another and leaves before it, there must be a
loop or a second platform. We count such sightings, in the timetable and in the reports, for each direction of each
station. Once there are enough, `reorder` may advise passing there, and trains do not queue behind a held one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.records import ARRIVAL, DEPARTURE, NONE, PASS, TWIN_S, Records
from knockon_stream.engine.times import MINUTE

NOTES = "passing_places"
READ_EVERY_S = 10 * MINUTE
NEIGHBOURS = 3  # trains to look at, before and after in the timetable
CLEARLY_S = MINUTE  # with reports to the minute, a closer order is in doubt
# Wrong reports make the odd false sighting, so a busy station needs more of them. A planned pass counts as several.
FEWEST_SIGHTINGS, DEPARTURES_PER_SIGHTING, PLANNED_SIGHTINGS = 3, 300, 3

Sightings = NDArray[np.int64]  # a row of directions' keys in order, and a row of the passes seen at each


class PassingPlaces:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._notes: dict[str, int] | None = None
        self._count = 0
        self._sightings: Sightings = np.zeros((2, 0), np.int64)

    def learn(self, now: int) -> None:
        if now % READ_EVERY_S:
            return
        arrays = self._graph.arrays
        for direction, sightings in _passes_seen(arrays.runs, arrays.nodes, now):
            notes, key = self._graph.memory.notes.setdefault(NOTES, {}), str(arrays.directions["key"][direction])
            notes[key] = notes.get(key, 0) + sightings

    @property
    def sightings(self) -> Sightings:
        # New models and a restore both replace the notes.
        notes = self._graph.memory.notes.get(NOTES)
        count = sum(notes.values()) if notes else 0
        if notes is not self._notes or count != self._count:
            self._notes, self._count = notes, count
            seen = sorted((int(key), count) for key, count in (notes or {}).items())
            self._sightings = np.array(seen, np.int64).reshape(-1, 2).T.copy()
        return self._sightings


@compiled
def can_pass_at(direction: Any, sightings: Sightings) -> bool:
    index = np.searchsorted(sightings[0], direction.key)
    needed = max(FEWEST_SIGHTINGS, direction.count / DEPARTURES_PER_SIGHTING)
    return index < sightings.shape[1] and sightings[0, index] == direction.key and sightings[1, index] >= needed


@compiled
def neighbours(nodes: Records, node: Any) -> list[int]:
    """The other trains' events just before and after it in its direction."""
    found = []
    for backwards in (True, False):
        other = node
        for _ in range(NEIGHBOURS):
            row = other.leader if backwards else other.follower
            if row == NONE:
                break
            other = nodes[row]
            if other.run != node.run and abs(other.scheduled - node.scheduled) >= TWIN_S:
                found.append(row)
    return found


@compiled
def is_passed_by(nodes: Records, stopping: Any, other: Any, planned: bool) -> bool:
    """Of two departures in one direction: whether `other` comes in later by the same line, and leaves first."""
    if stopping.kind != DEPARTURE or other.kind not in (DEPARTURE, PASS) or NONE in (stopping.previous, other.previous):
        return False
    arrival, other_arrival = nodes[stopping.previous], other if other.kind == PASS else nodes[other.previous]
    if arrival.kind != ARRIVAL or (other.kind != PASS and other_arrival.direction != arrival.direction):
        return False
    if planned:
        return min(other_arrival.scheduled - arrival.scheduled, stopping.scheduled - other.scheduled) >= CLEARLY_S
    seen = arrival.credible and stopping.credible and other_arrival.credible and other.credible
    return seen and min(other_arrival.actual - arrival.actual, stopping.actual - other.actual) >= CLEARLY_S


@compiled
def _passes_seen(runs: Records, nodes: Records, now: int) -> list[tuple[int, int]]:
    """Places and their sightings. A run's plan is read just before it starts, and its reports when it is due to end."""
    found = []
    for run in runs:
        for planned, due in ((True, run.start - READ_EVERY_S), (False, run.end)):
            row = run.first if run.serial and now - READ_EVERY_S < due <= now else NONE
            while row != NONE:
                node = nodes[row]
                row = node.next
                for other in neighbours(nodes, node):
                    if is_passed_by(nodes, node, nodes[other], planned):
                        found.append((node.direction, PLANNED_SIGHTINGS if planned else 1))
    return found
