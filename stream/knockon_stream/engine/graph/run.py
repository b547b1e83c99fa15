"""One train on one day: the part of it that is not numbers in arrays."""

from dataclasses import dataclass, field
from datetime import date
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from knockon_schemas.outputs import HeldBy
from knockon_stream.engine.graph.timetable import Timetable
from knockon_stream.engine.records import Rows


class Spot(NamedTuple):
    """A train at a station at an actual time."""

    service_date: date
    train_id: str
    station: str
    time: int

    def state(self) -> list[Any]:
        return [self.service_date.isoformat(), *self[1:]]

    @classmethod
    def from_state(cls, state: list[Any]) -> Self:
        return cls(date.fromisoformat(state[0]), *state[1:])


class Blame(NamedTuple):
    """Where a delay began, and the other train (if any) that passed it on at this very event, and in what way."""

    root: Spot
    held_by: Spot | None
    way: HeldBy | None = None


@dataclass(eq=False)
class Run:
    """`row` is its row among the runs, and `nodes` its rows among the nodes. The dicts are keyed by position."""

    timetable: Timetable
    row: int
    nodes: Rows
    actual: dict[int, int] = field(default_factory=dict)
    blames: dict[int, Blame] = field(default_factory=dict)
    superseded: dict[tuple[int, int], int] = field(default_factory=dict)  # when each (position, time) was corrected
    reported_at: dict[int, int] = field(default_factory=dict)  # of the reports that gave it
    cancellations: dict[int, tuple[int, bool]] = field(default_factory=dict)  # the latest news: its time, and which
    reached: int = -1
    cancelled: bool = False
    deleted: bool = False  # cancelled, and to be hidden from passengers

    ORDER: ClassVar = attrgetter("_order")

    def __post_init__(self) -> None:
        self._order = self.timetable.scheduled[0], self.timetable.train_id

    @property
    def carried_delay(self) -> int:
        """The delay at its furthest report, or 0 before it has started."""
        return self.actual[self.reached] - self.timetable.scheduled[self.reached] if self.actual else 0

    def has_heard(self, position: int, time: int, known_at: int) -> bool:
        """Whether a report is the one that stands, or an older one that it has corrected."""
        return (
            self.actual.get(position) == time
            or known_at <= self.superseded.get((position, time), 0)
            or known_at < self.reported_at.get(position, 0)
        )

    def spot(self, position: int) -> Spot:
        plan = self.timetable
        return Spot(plan.service_date, plan.train_id, plan.stations[position], self.actual[position])

    def state(self) -> dict[str, Any]:
        return {
            "timetable": self.timetable.text,
            "row": self.row,
            "nodes": self.nodes.tolist(),
            "actual": list(self.actual.items()),
            "blames": [[at, root.state(), by and by.state(), way] for at, (root, by, way) in self.blames.items()],
            "superseded": [[*report, when] for report, when in self.superseded.items()],
            "reported_at": list(self.reported_at.items()),
            "cancellations": [[at, *news] for at, news in self.cancellations.items()],
            "cancelled": self.cancelled,
            "deleted": self.deleted,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        actual = dict(state["actual"])
        return cls(
            Timetable.from_text(state["timetable"]),
            state["row"],
            np.array(state["nodes"], np.int32),
            actual,
            {
                at: Blame(Spot.from_state(root), by and Spot.from_state(by), *way)
                for at, root, by, *way in state["blames"]
            },
            {(position, time): when for position, time, when in state["superseded"]},
            dict(state["reported_at"]),
            {at: (when, cancelled) for at, when, cancelled in state["cancellations"]},
            max(actual, default=-1),
            state["cancelled"],
            state.get("deleted", False),
        )
