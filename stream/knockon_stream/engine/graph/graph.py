"""The time-event graph.

A node is a planned arrival or departure, named by its row in `arrays.nodes`. Each arc has a `kind`: `vertical` along a
run, `horizontal` between successive trains at a place, `turnaround` from an arrival to the departure that its set
forms, and `crossing` from an arrival to the next departure the other way. The arcs are mirrored in the nodes' fields,
which is all that the compiled loops can see.
"""

from bisect import bisect_left
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from numpy.lib.recfunctions import require_fields

from knockon_stream.engine.graph.memory import Memory
from knockon_stream.engine.graph.run import Run
from knockon_stream.engine.graph.timetable import RunKey, Timetable
from knockon_stream.engine.records import NEVER, NODE, NONE, ORIGIN, RUN, Arrays, Rows
from knockon_stream.engine.tables import Pool, combined
from knockon_stream.engine.times import DAY, local

Booking = tuple[int, int, int]  # a node's scheduled time, serial and row

_ARC_FIELDS = ("previous", "next", "leader", "follower", "awaited")


class Graph:
    def __init__(self) -> None:
        self.memory = Memory()
        self.arcs = nx.DiGraph()
        self.runs: dict[RunKey, Run] = {}
        self.run_at: dict[int, Run] = {}  # by row
        self.bookings: dict[int, list[Booking]] = {}  # by place, in timetable order
        self.blocks: dict[str, list[Run]] = {}
        self._runs = Pool(np.zeros(0, RUN))
        self._nodes = Pool(np.zeros(0, NODE))
        self._serial = 0
        self.refresh_arrays()

    def refresh_arrays(self) -> None:
        """Call whenever a table may have grown, since growing moves it."""
        tables = {name: table.rows for name, table in self.memory.tables.items()}
        self.arrays = Arrays(self._runs.rows, self._nodes.rows, network=self.memory.network, **tables)

    def locate(self, node: int) -> tuple[Run, int]:
        """A node's run, and its position there."""
        nodes = self.arrays.nodes
        return self.run_at[int(nodes["run"][node])], int(nodes["position"][node])

    def add(self, timetable: Timetable) -> Run:
        run = Run(timetable, int(self._runs.take(1)[0]), self._nodes.take(len(timetable)))
        start = local(timetable.scheduled[0], timetable.zone)
        utc_offset = int(offset.total_seconds()) if (offset := start.utcoffset()) else 0
        self._nodes.put(run.nodes, self._new_nodes(run, utc_offset))
        record = self._runs.rows[run.row]
        record["serial"], record["first"] = self._serial, run.nodes[0]
        record["start"], record["end"] = timetable.scheduled[0], max(timetable.scheduled)
        record["utc_offset"], record["weekday"] = utc_offset, timetable.service_date.weekday()
        record["reached"] = record["outbound"] = record["pairing"] = NONE
        record["due_at"] = record["retire_at"] = NEVER
        self.refresh_arrays()
        self._index(run)
        self._book(run.nodes)
        return run

    def remove(self, run: Run) -> None:
        self._release_waiting(run.nodes)
        self._unbook(run.nodes)
        self.arcs.remove_nodes_from(run.nodes.tolist())
        del self.runs[run.timetable.key], self.run_at[run.row]
        if (block := run.timetable.block_id) is not None:
            self.blocks[block].remove(run)
            if not self.blocks[block]:
                del self.blocks[block]
        self._nodes.release(run.nodes)
        self._runs.release(np.array([run.row]))

    def cancel(self, run: Run, positions: Collection[int], cancelled: bool) -> None:
        """Cancel events that have not happened, or reinstate them. A cancelled event leads and holds nobody."""
        nodes = self.arrays.nodes
        rows = run.nodes[[position for position in positions if position not in run.actual]]
        rows = rows[nodes["cancelled"][rows] != cancelled]
        if cancelled:
            self._release_waiting(rows)
            self._unbook(rows)
            self.arcs.remove_edges_from([arc for arc in self._arcs_at(rows) if arc[2] == "horizontal"])
        nodes["cancelled"][rows] = cancelled
        if not cancelled:
            self._book(rows)

    def make_wait(self, departure: int, arrival: int) -> None:
        nodes = self.arrays.nodes
        nodes["awaited"][departure] = arrival
        self.arcs.add_edge(arrival, departure, kind=self._waiting_kind(departure))
        if nodes["kind"][departure] == ORIGIN:
            self.arrays.runs["outbound"][nodes["run"][arrival]] = nodes["run"][departure]

    def begin_day(self) -> None:
        """Age the memory by a day, and forget what has long been unused."""
        memory, nodes, runs = self.memory, self.arrays.nodes, self.arrays.runs
        memory.day += 1
        live = nodes["serial"] != 0
        for table in ("place", "link", "timing", "service"):
            memory.tables[f"{table}s"].rows["day"][nodes[table][live]] = memory.day
        self.arrays.pairings["day"][runs["pairing"][(runs["serial"] != 0) & (runs["pairing"] != NONE)]] = memory.day
        memory.forget_unused()

    def state(self) -> dict[str, Any]:
        return {
            "memory": self.memory.state(),
            "run_records": self._runs.used(),
            "nodes": self._nodes.used(),
            "runs": [run.state() for run in self.runs.values()],
            "serial": self._serial,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.memory = Memory.from_state(state["memory"])
        self._runs = Pool(require_fields(state["run_records"], RUN))
        self._nodes = Pool(require_fields(state["nodes"], NODE))
        self._serial = state["serial"]
        self.refresh_arrays()
        for run in map(Run.from_state, state["runs"]):
            self._index(run)
        nodes = self.arrays.nodes
        booked = np.flatnonzero((nodes["serial"] != 0) & ~nodes["cancelled"]).astype(np.int32)
        for place, booking in sorted(self._bookings_of(booked)):
            self.bookings.setdefault(place, []).append(booking)
        for queue in self.bookings.values():
            pairs = [pair for pair in pairwise(row for _, _, row in queue) if not self.arcs.has_edge(*pair)]
            self.arcs.add_edges_from(pairs, kind="horizontal")
        for row in np.flatnonzero((nodes["serial"] != 0) & (nodes["awaited"] != NONE)).tolist():
            self.arcs.add_edge(int(nodes["awaited"][row]), row, kind=self._waiting_kind(row))

    def _new_nodes(self, run: Run, utc_offset: int) -> np.ndarray:
        timetable, memory = run.timetable, self.memory
        new = np.zeros(len(timetable), NODE)
        new["serial"] = np.arange(1, len(new) + 1) + self._serial
        self._serial += len(new)
        new["scheduled"], new["kind"] = timetable.scheduled, timetable.kinds
        new["run"], new["position"] = run.row, np.arange(len(new))
        for field in _ARC_FIELDS:
            new[field] = NONE
        new["previous"][1:], new["next"][:-1] = run.nodes[:-1], run.nodes[1:]

        scheduled = new["scheduled"]
        places = np.array(memory.place_keys(timetable)[0], np.int64)
        links = combined(places, np.concatenate(([0], places[:-1])) + new["kind"])
        # With reports to the minute, the planned seconds shift the delay that a train appears to gain.
        planned_s = np.diff(scheduled, prepend=scheduled[0])
        keys = {
            "place": places,
            "link": links,
            "timing": combined(links, (planned_s + 15) // 30 * 2 + scheduled % 60 // 30),
            "service": combined(places, (scheduled + utc_offset) % DAY),
        }
        for table, wanted in keys.items():
            new[table] = memory.tables[f"{table}s"].find(wanted, memory.day)
        return new

    def _index(self, run: Run) -> None:
        self.runs[run.timetable.key] = self.run_at[run.row] = run
        if run.timetable.block_id is not None:
            self.blocks.setdefault(run.timetable.block_id, []).append(run)
        rows = run.nodes.tolist()
        self.arcs.add_node(rows[0])
        self.arcs.add_edges_from(pairwise(rows), kind="vertical")

    def _bookings_of(self, rows: Rows) -> list[tuple[int, Booking]]:
        nodes = self.arrays.nodes
        bookings = zip(nodes["scheduled"][rows].tolist(), nodes["serial"][rows].tolist(), rows.tolist(), strict=True)
        return list(zip(nodes["place"][rows].tolist(), bookings, strict=True))

    def _book(self, rows: Rows) -> None:
        for place, booking in self._bookings_of(rows):
            queue = self.bookings.setdefault(place, [])
            index = bisect_left(queue, booking)
            leader = queue[index - 1][2] if index else NONE
            follower = queue[index][2] if index < len(queue) else NONE
            queue.insert(index, booking)
            self._part(leader, follower)
            self._join(leader, booking[2])
            self._join(booking[2], follower)

    def _unbook(self, rows: Rows) -> None:
        """Close the queues over these nodes. Their own arcs are the caller's to remove."""
        nodes = self.arrays.nodes
        leaders, followers = nodes["leader"], nodes["follower"]
        for place, booking in self._bookings_of(rows[~nodes["cancelled"][rows]]):
            queue, row = self.bookings[place], booking[2]
            del queue[bisect_left(queue, booking)]
            if not queue:
                del self.bookings[place]
            leader, follower = int(leaders[row]), int(followers[row])
            leaders[row] = followers[row] = NONE
            self._join(leader, follower)

    def _join(self, leader: int, follower: int) -> None:
        if leader != NONE:
            self.arrays.nodes["follower"][leader] = follower
        if follower != NONE:
            self.arrays.nodes["leader"][follower] = leader
            if leader != NONE and not self.arcs.has_edge(leader, follower):
                self.arcs.add_edge(leader, follower, kind="horizontal")

    def _part(self, leader: int, follower: int) -> None:
        if leader != NONE and follower != NONE and self.arcs.get_edge_data(leader, follower)["kind"] == "horizontal":
            self.arcs.remove_edge(leader, follower)

    def _release_waiting(self, rows: Rows) -> None:
        """Take away the turnaround and crossing arcs that begin or end at these nodes."""
        nodes, runs = self.arrays.nodes, self.arrays.runs
        for arrival, departure, kind in self._arcs_at(rows):
            if kind in ("turnaround", "crossing"):
                self.arcs.remove_edge(arrival, departure)
                nodes["awaited"][departure] = NONE
            if kind == "turnaround":
                runs["outbound"][nodes["run"][arrival]] = runs["pairing"][nodes["run"][departure]] = NONE
                runs["stale"][nodes["run"][departure]] = True

    def _arcs_at(self, rows: Rows) -> set[tuple[int, int, str]]:
        listed = rows.tolist()
        return {*self.arcs.in_edges(listed, "kind"), *self.arcs.out_edges(listed, "kind")}

    def _waiting_kind(self, departure: int) -> str:
        return "turnaround" if self.arrays.nodes["kind"][departure] == ORIGIN else "crossing"
