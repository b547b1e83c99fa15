"""What the engine knows about the railway itself. It outlives the runs, and is stored with the models."""

import copy
from typing import Any, Self

import numpy as np
from numpy.lib.recfunctions import require_fields

from knockon_stream.engine import records
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.graph.directions import Sides, direction_keys
from knockon_stream.engine.graph.side_names import reconcile, rekeyed, rekeyed_notes
from knockon_stream.engine.records import Records
from knockon_stream.engine.tables import KeyedPool, key_of
from knockon_stream.engine.waits.table import hashed, in_use

# Counted in days on which the engine ran, so that a pause forgets nothing.
FORGET_AFTER_DAYS = 60
FORGET_PLANS_AFTER_DAYS = 15
ESTABLISHED_REPORTS = 10

_CALIBRATION = (
    *("log_width", "calibrations", "start_log_width", "start_calibrations", "shape_change", "shape_outcomes"),
    *("display_log_caution", "display_calibrations"),
)

_TABLES = {
    "stations": records.STATION,
    "directions": records.DIRECTION,
    "links": records.LINK,
    "timings": records.TIMING,
    "slots": records.SLOT,
}


class Memory:
    def __init__(self) -> None:
        self.tables = {name: KeyedPool(np.zeros(0, layout)) for name, layout in _TABLES.items()}
        self.network: Records = np.zeros(1, records.NETWORK)
        self.set_waits(np.zeros(0, records.WAITS))
        self.sides: Sides = {}
        self.notes: dict[str, Any] = {}  # what each adviser has learnt, as plain JSON
        self.day = 0
        self._last_plans: dict[str, tuple[int, str]] = {}
        self._routes: dict[tuple[str | int, ...], tuple[list[int], ...]] = {}

    def route_keys(self, timetable: Timetable) -> tuple[list[int], ...]:
        """The keys of each event's station, direction and opposite direction. They never change while in use."""
        route: tuple[str | int, ...] = (*timetable.stations, *timetable.kinds)
        if (keys := self._routes.get(route)) is None:
            keys = self._routes[route] = list(map(key_of, timetable.stations)), *direction_keys(timetable, self.sides)
        return keys

    def set_waits(self, rows: Records) -> None:
        """Put them in a new table, which has room for more."""
        self.waits = hashed(rows)
        self.network["waits_counted"] = np.count_nonzero(self.waits["key"])

    def remember_plan(self, timetable: Timetable) -> None:
        self._last_plans[timetable.train_id] = self.day, timetable.text

    def last_plan(self, train_id: str) -> Timetable | None:
        remembered = self._last_plans.get(train_id)
        return Timetable.from_text(remembered[1]) if remembered else None

    def forget_unused(self) -> None:
        for table in self.tables.values():
            table.forget_before(self.day - FORGET_AFTER_DAYS)
        self.set_waits(self.waits[self.waits["day"] >= self.day - FORGET_AFTER_DAYS])
        if self.day % 7 == 0:
            self._routes.clear()
        oldest = self.day - FORGET_PLANS_AFTER_DAYS
        self._last_plans = {train: plan for train, plan in self._last_plans.items() if plan[0] >= oldest}

    def forget_calibration(self) -> None:
        for field in _CALIBRATION:
            self.network[field] = 0

    def adopt(self, other: "Memory") -> None:
        """Fill the gaps from another memory, and take its calibration. Established statistics stay as they are.

        So do the names of the sides that are in use here, and with them every key that a run refers to.
        """
        their_keys = [rows["key"] for rows in (other.waits, *(table.rows for table in other.tables.values()))]
        self.sides, moves = reconcile(
            self.sides, self.tables["links"].rows["key"], other.sides, np.concatenate(their_keys)
        )
        for name, table in self.tables.items():
            theirs = rekeyed(other.tables[name].rows, moves)
            rows = table.find(theirs["key"].tolist(), self.day)
            thin = table.rows["count"][rows] < np.minimum(theirs["count"], ESTABLISHED_REPORTS)
            unseen = table.rows["count"][rows] == 0
            table.rows[rows[thin | unseen]] = theirs[thin | unseen]
            table.rows["day"][rows] = self.day
        own, theirs = in_use(self.waits), rekeyed(in_use(other.waits), moves)
        theirs["day"] = self.day
        established = (own["waited"] + own["left"]).sum(axis=1) >= ESTABLISHED_REPORTS
        self.set_waits(np.concatenate([own[~established], theirs, own[established]], dtype=records.WAITS))
        self._last_plans = {
            train: (self.day, text) for train, (_, text) in other._last_plans.items()
        } | self._last_plans
        for adviser, notes in other.notes.items():
            self.notes[adviser] = _merged(rekeyed_notes(copy.deepcopy(notes), moves), self.notes.get(adviser))
        for field in (*_CALIBRATION, "typical_surprise", "whole_minute_times", "whole_minute_delays"):
            self.network[field] = other.network[field]

    def state(self) -> dict[str, Any]:
        return {
            **{name: table.used() for name, table in self.tables.items()},
            "waits": in_use(self.waits),
            "network": self.network,
            "sides": self.sides,
            "notes": self.notes,
            "day": self.day,
            "last_plans": self._last_plans,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        memory = cls()
        memory.tables = {name: KeyedPool(require_fields(state[name], layout)) for name, layout in _TABLES.items()}
        memory.network = require_fields(state["network"], records.NETWORK)
        memory.set_waits(require_fields(state["waits"], records.WAITS))
        memory.sides = state["sides"]
        memory.notes = state["notes"]
        memory.day = state["day"]
        memory._last_plans = {train: (day, text) for train, (day, text) in state["last_plans"].items()}
        return memory


def _merged(stored: Any, live: Any) -> Any:
    return stored | live if isinstance(stored, dict) and isinstance(live, dict) else live or stored
