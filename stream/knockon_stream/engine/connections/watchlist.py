"""The connections that a `connection` message has asked us to watch.

A chance is first issued an hour before the arrival is due, and again whenever it has moved by more than two points or
has become certain. The watch ends when either of its runs is forgotten.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import require_fields

from knockon_schemas import limits
from knockon_schemas.messages import Connection
from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run, RunKey
from knockon_stream.engine.connections.calls import alighting, boarding, transfer_between
from knockon_stream.engine.connections.chance import FIRST_WEIGHTS, INPUTS, Vector, connection_chance
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.intake import Refusal
from knockon_stream.engine.outputs import CHANCE_DECIMALS, ConnectionKey, WatchedChance
from knockon_stream.engine.records import NEVER, NONE, Arrays, Records
from knockon_stream.engine.tables import Pool, copied
from knockon_stream.engine.times import HOUR

ISSUED_BEFORE_S = HOUR
CHANCE_MOVED = 0.02

WATCH = np.dtype(
    [
        ("arrives", "i8"),  # as planned; 0 marks a free row
        ("leaves", "i8"),
        ("arrival", "i4"),  # a node, or NONE while a new plan has no such stop
        ("departure", "i4"),
        ("transfer_s", "i4"),
        ("transfer_kind", "i1"),
        ("issued", "f8"),  # the chance that was last issued, or NONE
    ],
    align=True,
)


class WatchedConnection(NamedTuple):
    """`given_s` is the transfer time, if its message gave one."""

    key: ConnectionKey
    station: str
    zone: str
    given_s: int | None


class Watchlist:
    """It also holds the `weights` of the regression in `chance`, which serve unwatched connections too."""

    def __init__(self, network: str, graph: Graph) -> None:
        self._network, self._graph = network, graph
        self._pool = Pool(np.zeros(0, WATCH))
        self._watches: dict[int, WatchedConnection] = {}  # by row
        self._row_of: dict[ConnectionKey, int] = {}
        self._rows_of_run: dict[RunKey, set[int]] = {}
        self.use({})

    def __len__(self) -> int:
        return len(self._watches)

    @property
    def records(self) -> Records:
        return self._pool.rows

    def use(self, weights: Mapping[str, float]) -> None:
        """Weights that were fitted to other inputs than today's are of no use."""
        known = weights if weights.keys() == FIRST_WEIGHTS.keys() else FIRST_WEIGHTS
        self.weights = np.array([known[name] for name in INPUTS])

    def watch(self, wanted: Connection, first: Run, second: Run) -> bool:
        """Returns whether it is news. It replaces an earlier watch on the same two stops."""
        if (arrival := alighting(first.timetable, wanted.from_stop_sequence)) == NONE:
            raise Refusal("unknown_stop", "the first train's plan has no arrival for passengers at that stop")
        if (departure := boarding(second.timetable, wanted.to_stop_sequence)) == NONE:
            raise Refusal("unknown_stop", "the second train's plan has no departure for passengers at that stop")
        if (station := first.timetable.stations[arrival]) != second.timetable.stations[departure]:
            raise Refusal("unknown_stop", "the two stops are at different stations")
        key = (*first.timetable.key, wanted.from_stop_sequence, *second.timetable.key, wanted.to_stop_sequence)
        watch = WatchedConnection(key, station, first.timetable.zone, wanted.transfer_seconds)
        if (row := self._row_of.get(key)) is None:
            if len(self) >= limits.MAX_WATCHED_CONNECTIONS:
                raise Refusal("limit", f"{limits.MAX_WATCHED_CONNECTIONS} connections are already watched")
            row = self._pool.take(1).item()
        elif self._watches[row] == watch:
            return False
        self._index(row, watch)
        self._pool.rows[row] = (
            first.timetable.scheduled[arrival],
            second.timetable.scheduled[departure],
            first.nodes.item(arrival),
            second.nodes.item(departure),
            *transfer_between(first.timetable, arrival, second.timetable, departure, watch.given_s),
            NONE,
        )
        return True

    def replanned(self, run: Run) -> None:
        """Stops may be renumbered, so a watch follows its station and, on a loop, its time."""
        plan = run.timetable
        for row in self._rows_of_run.get(plan.key, ()):
            watch, record = self._watches[row], self._pool.rows[row]
            is_first = watch.key[:2] == plan.key
            find, node, time = (alighting, "arrival", "arrives") if is_first else (boarding, "departure", "leaves")
            stops = [stop for stop, at in zip(plan.stop_sequences, plan.stations, strict=True) if at == watch.station]
            visits = [
                (abs(plan.scheduled[at] - record[time]), at) for stop in stops if (at := find(plan, stop)) != NONE
            ]
            record[node] = NONE
            if visits:
                position = min(visits)[1]
                record[node], record[time] = run.nodes[position], plan.scheduled[position]
            if NONE not in (record["arrival"], record["departure"]):
                (first, arrival), (second, departure) = map(
                    self._graph.locate, (record["arrival"], record["departure"])
                )
                transfer = transfer_between(first.timetable, arrival, second.timetable, departure, watch.given_s)
                if transfer != (record["transfer_s"], record["transfer_kind"]):
                    record["transfer_s"], record["transfer_kind"], record["issued"] = *transfer, NONE

    def retired(self, run: Run) -> None:
        if rows := self._rows_of_run.pop(run.timetable.key, None):
            for row in rows:
                key = self._watches.pop(row).key
                del self._row_of[key]
                self._rows_of_run.get(key[3:5] if key[:2] == run.timetable.key else key[:2], set()).discard(row)
            self._pool.release(np.array(list(rows), np.int32))

    def review(self, now: int) -> tuple[list[WatchedChance], int]:
        """The chances that are new or have moved, and when the next watch begins."""
        if not self._watches:
            return [], NEVER
        records, watches, network = self._pool.rows, self._watches, self._network
        rows, wake = _review(self._graph.arrays, self.weights, records, now)
        moved = zip(rows.tolist(), records["transfer_s"][rows].tolist(), records["issued"][rows].tolist(), strict=True)
        return [WatchedChance(network, now, *watches[row][:3], *figures) for row, *figures in moved], wake

    def chances_of(self, runs: Iterable[RunKey], arrays: Arrays, now: int) -> dict[WatchedConnection, float]:
        """The connections to and from some runs, with the chance that `arrays` give each. It changes nothing."""
        rows = sorted({row for run in runs for row in self._rows_of_run.get(run, ())})
        records = self._pool.rows[rows]
        records["issued"], records["arrives"] = NONE, now
        _review(arrays, self.weights, records, now)
        return dict(zip(map(self._watches.__getitem__, rows), records["issued"].tolist(), strict=True))

    def copy_from(self, other: "Watchlist") -> None:
        self.weights, self._pool, self._watches = other.weights, Pool(copied(other.records)), other._watches.copy()
        self._rows_of_run = {run: rows.copy() for run, rows in other._rows_of_run.items()}

    def state(self) -> dict[str, Any]:
        """The watches are in the order of their rows."""
        watches = [self._watches[row] for row in sorted(self._watches)]
        texts = [[key[0].toordinal(), *key[1:3], key[3].toordinal(), *key[4:], *rest] for key, *rest in watches]
        return {"records": self._pool.used(), "watches": texts}

    def restore(self, state: dict[str, Any]) -> None:
        self._pool = Pool(require_fields(state["records"], WATCH))
        for row, text in zip(np.flatnonzero(self.records["arrives"]).tolist(), state["watches"], strict=True):
            key = date.fromordinal(text[0]), text[1], text[2], date.fromordinal(text[3]), text[4], text[5]
            self._index(row, WatchedConnection(key, *text[6:]))

    def _index(self, row: int, watch: WatchedConnection) -> None:
        self._watches[row], self._row_of[watch.key] = watch, row
        for run in (watch.key[:2], watch.key[3:5]):
            self._rows_of_run.setdefault(run, set()).add(row)


@compiled
def _review(arrays: Arrays, weights: Vector, watches: Records, now: int) -> tuple[Records, int]:
    runs, nodes, slots, waits, network = arrays.runs, arrays.nodes, arrays.slots, arrays.waits, arrays.network[0]
    moved, inputs = np.empty(len(watches), np.int64), np.empty(len(weights))
    count, wake = 0, NEVER
    for row in range(len(watches)):
        watch = watches[row]
        if not watch.arrives:
            continue
        if watch.issued == NONE and now < watch.arrives - ISSUED_BEFORE_S:
            wake = min(wake, watch.arrives - ISSUED_BEFORE_S)
            continue
        rows, transfer = (watch.arrival + 0, watch.departure + 0), (watch.transfer_s + 0, watch.transfer_kind + 0)
        chance = connection_chance(
            runs, nodes, arrays.forecasts, slots, waits, network, weights, rows, transfer, now, inputs
        )
        is_settled = chance in (0.0, 1.0)
        if abs(chance - watch.issued) > CHANCE_MOVED or (is_settled and chance != watch.issued):
            watch.issued, moved[count] = round(chance, CHANCE_DECIMALS), row
            count += 1
    return moved[:count], wake
