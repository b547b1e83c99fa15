"""The time-event graph.

A node is a planned arrival or departure, named by its row in `arrays.nodes`. Its arcs are fields of that row, and are
held nowhere else: `previous` and `next` along a run, `leader` and `follower` between successive trains in a direction,
and `earlier` and `later` among all the events at a station, which is where `waits` looks for the arrivals that a
departure may wait for. A run's `inbound` and `outbound` join it to the workings of the same set.
"""

from copy import copy
from typing import Any

import numpy as np
from numpy.lib.recfunctions import require_fields

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run, RunKey
from knockon_stream.engine.graph.memory import Memory
from knockon_stream.engine.graph.new_nodes import fill_nodes, memory_keys
from knockon_stream.engine.graph.queues import dequeue, enqueue, planned_to_come
from knockon_stream.engine.records import BESIDE_NODES, NEVER, NODE, NONE, RUN, Arrays, Records, Rows
from knockon_stream.engine.tables import Pool, clear, copied, grown, key_of
from knockon_stream.engine.times import DAY, local

_REMEMBERED = ("station", "direction", "link", "timing", "slot")
_FORECASTING_WRITES = ("runs", "nodes", "forecasts", "network")


class Graph:
    """`now` is the engine's clock: None until a message has told the time."""

    def __init__(self) -> None:
        self.now: int | None = None
        self.memory = Memory()
        self.runs: dict[RunKey, Run] = {}  # the intake writes these accounts
        self.run_at: dict[int, Run] = {}  # by row
        self.blocks: dict[str, list[Run]] = {}
        self.blockages: dict[tuple[str, str], tuple[int, int]] = {}  # by place: when it was told, and until when
        self.has_restrictions = False  # while no run is exposed to a hold or a blockage, none need be looked at
        self._runs = Pool(np.zeros(0, RUN))
        self._nodes = Pool(np.zeros(0, NODE))
        self._beside_nodes = {name: np.zeros(0, layout) for name, layout in BESIDE_NODES.items()}
        self._entry_nodes = np.zeros(0, np.int32)
        self._serial = 0
        self.refresh_arrays()

    def refresh_arrays(self) -> None:
        """Call whenever a table may have grown, since growing moves it."""
        tables = {name: table.rows for name, table in self.memory.tables.items()}
        if missing := len(tables.pop("stations")) - len(self._entry_nodes):
            self._entry_nodes = np.append(self._entry_nodes, np.full(missing, NONE, np.int32))
        self._beside_nodes = {name: grown(table, len(self._nodes.rows)) for name, table in self._beside_nodes.items()}
        self.arrays = Arrays(
            self._runs.rows,
            self._nodes.rows,
            waits=self.memory.waits,
            network=self.memory.network,
            **tables,
            **self._beside_nodes,
        )

    def locate(self, node: int) -> tuple[Run, int]:
        """A node's run, and its position there."""
        record = self.arrays.nodes[node]
        return self.run_at[int(record["run"])], int(record["position"])

    def still_to_come(self, station: str, since: int, until: int) -> list[int]:
        """The nodes at a station that are planned in a span of time, and have not been passed."""
        row = self.memory.tables["stations"].get(key_of(station))
        return [] if row is None else planned_to_come(self.arrays.nodes, self._entry_nodes.item(row), since, until)

    def add(self, run: Run) -> None:
        timetable = run.timetable
        run.row, run.nodes = self._runs.take(1).item(), self._nodes.take(len(timetable))
        start = local(timetable.scheduled[0], timetable.zone)
        utc_offset = int(offset.total_seconds()) if (offset := start.utcoffset()) else 0
        self._fill_nodes(run, utc_offset)
        record = self._runs.rows[run.row]
        record["serial"], record["first"] = self._serial, run.nodes[0]
        record["start"], record["end"] = timetable.scheduled[0], max(timetable.scheduled)
        record["utc_offset"], record["weekday"] = utc_offset, timetable.service_date.weekday()
        record["timetabled"] = timetable.timetabled
        record["reached"] = record["inbound"] = record["outbound"] = NONE
        record["due_at"] = record["retire_at"] = NEVER
        self.refresh_arrays()
        self._index(run)
        enqueue(self.arrays.nodes, self._entry_nodes, run.nodes)

    def remove(self, run: Run) -> None:
        _unpair(self.arrays.runs, self.arrays.nodes, run.nodes)
        dequeue(self.arrays.nodes, self._entry_nodes, run.nodes)
        del self.run_at[run.row]
        if (block := run.timetable.block_id) is not None:
            self.blocks[block].remove(run)
            if not self.blocks[block]:
                del self.blocks[block]
        self._nodes.release(run.nodes)
        for table in self._beside_nodes.values():
            clear(table, run.nodes)
        self._runs.release(np.array([run.row]))

    def copy_cancellations(self, run: Run) -> None:
        """Bring a run's nodes into line with its account. A cancelled event leads and holds nobody."""
        nodes, cancelled = self.arrays.nodes, np.isin(np.arange(len(run.nodes)), list(run.cancelled_events))
        were = nodes["cancelled"][run.nodes]
        _unpair(self.arrays.runs, nodes, run.nodes[cancelled & ~were])
        dequeue(nodes, self._entry_nodes, run.nodes[cancelled & ~were])
        enqueue(nodes, self._entry_nodes, run.nodes[were & ~cancelled])
        nodes["cancelled"][run.nodes] = cancelled

    def begin_day(self) -> None:
        """Age the memory by a day, and forget what has long been unused."""
        memory, nodes = self.memory, self.arrays.nodes
        memory.day += 1
        live = nodes["serial"] != 0
        for table in _REMEMBERED:
            memory.tables[f"{table}s"].rows["day"][nodes[table][live]] = memory.day
        memory.forget_unused()
        self.blockages = {place: said for place, said in self.blockages.items() if max(said) > (self.now or 0) - DAY}
        self.has_restrictions = bool(self.arrays.runs["is_exposed"].any())
        self.refresh_arrays()

    def state(self) -> dict[str, Any]:
        nodes = self._nodes.used()
        return {
            "memory": self.memory.state(),
            "run_records": self._runs.used(),
            "nodes": nodes,
            **{name: table[: len(nodes)] for name, table in self._beside_nodes.items()},
            "runs": [run.state() for run in self.runs.values()],
            "serial": self._serial,
            "blockages": [[*place, *said] for place, said in self.blockages.items()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.memory = Memory.from_state(state["memory"])
        self._runs = Pool(require_fields(state["run_records"], RUN))
        self._nodes = Pool(require_fields(state["nodes"], NODE))
        self._beside_nodes = {name: require_fields(state[name], layout) for name, layout in BESIDE_NODES.items()}
        self._serial = state["serial"]
        self.blockages = {(one, other): (time, until) for one, other, time, until in state.get("blockages", ())}
        self.has_restrictions = bool(self._runs.rows["is_exposed"].any())
        self.refresh_arrays()
        nodes = self.arrays.nodes
        for run in map(Run.from_state, state["runs"]):
            run.cancelled_events = set(np.flatnonzero(nodes["cancelled"][run.nodes]).tolist())
            self.runs[run.timetable.key] = run
            self._index(run)
        queued = np.flatnonzero((nodes["serial"] != 0) & ~nodes["cancelled"])
        self._entry_nodes[nodes["station"][queued]] = queued

    def copy_from(self, other: "Graph") -> None:
        """Enough of a copy to hold, cancel and forecast runs. It cannot take plans or reports.

        The statistics are shared, since that only reads them, and copying them would hold the engine up.
        """
        self.now, self.has_restrictions, self.blockages = other.now, other.has_restrictions, other.blockages.copy()
        self.arrays = other.arrays._replace(
            **{name: copied(getattr(other.arrays, name)) for name in _FORECASTING_WRITES}
        )
        self.memory.tables["stations"] = other.memory.tables["stations"]
        self.memory.notes = {name: copy(notes) for name, notes in other.memory.notes.items()}
        self._entry_nodes = other._entry_nodes.copy()
        for key, run in other.runs.items():
            self.runs[key] = twin = copy(run)
            twin.actual, twin.holds, twin.cancellations = run.actual.copy(), run.holds.copy(), run.cancellations.copy()
            self._index(twin)

    def _fill_nodes(self, run: Run, utc_offset: int) -> None:
        timetable, memory = run.timetable, self.memory
        stations, directions, opposites = memory.route_keys(timetable)
        plan = np.array([timetable.scheduled, timetable.kinds, stations, directions, opposites], np.int64)
        keys = stations, directions, *memory_keys(plan[3], plan[1], plan[0], utc_offset).tolist()
        tables = (memory.tables[f"{table}s"] for table in _REMEMBERED)
        remembered = np.array([table.find(wanted, memory.day) for table, wanted in zip(tables, keys, strict=True)])
        fill_nodes(self._nodes.rows, run.nodes, run.row, self._serial, plan, remembered)
        self._serial += len(timetable)

    def _index(self, run: Run) -> None:
        self.run_at[run.row] = run
        if run.timetable.block_id is not None:
            self.blocks.setdefault(run.timetable.block_id, []).append(run)


@compiled
def _unpair(runs: Records, nodes: Records, rows: Rows) -> None:
    """Take away the turnarounds that begin or end at these nodes."""
    for row in rows:
        own = nodes[row].run
        for formed in (
            own if nodes[row].previous == NONE else NONE,
            runs[own].outbound if nodes[row].next == NONE else NONE,
        ):
            if formed != NONE and runs[formed].inbound != NONE:
                runs[nodes[runs[formed].inbound].run].outbound = NONE
                runs[formed].inbound, runs[formed].stale = NONE, True
