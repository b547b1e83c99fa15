"""One train on one day: its plan, and the reports and cancellations that stand."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from knockon_schemas.messages import Cancellation
from knockon_schemas.outputs import HeldBy
from knockon_stream.engine.accounts.timetable import Timetable
from knockon_stream.engine.accounts.track import Track, Whereabouts
from knockon_stream.engine.records import NONE, Rows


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


class Replanning(NamedTuple):
    """The run as it was, and the new position of each of its events that the new plan still has."""

    old: "Run"
    moved: dict[int, int]


@dataclass(eq=False)
class Run:
    """The dicts are keyed by position. The graph sets `row` and `nodes`, its rows among the runs and the nodes."""

    timetable: Timetable
    row: int = NONE
    nodes: Rows = field(default_factory=lambda: np.zeros(0, np.int32))
    actual: dict[int, int] = field(default_factory=dict)
    blames: dict[int, Blame] = field(default_factory=dict)
    superseded: dict[tuple[int, int], int] = field(default_factory=dict)  # when each (position, time) was corrected
    reported_at: dict[int, int] = field(default_factory=dict)  # of the reports that gave it
    cancellations: dict[int, tuple[int, bool]] = field(default_factory=dict)  # the latest news: its time, and which
    cancelled_events: set[int] = field(default_factory=set)
    cancelled: bool = False  # as a whole
    deleted: bool = False  # cancelled, and to be hidden from passengers
    inferred: set[int] = field(default_factory=set)  # the actual times that were worked out from positions
    holds: dict[int, tuple[int, int]] = field(default_factory=dict)  # the latest word: its time, and until when
    whereabouts: Whereabouts = field(default_factory=Whereabouts)

    ORDER: ClassVar = attrgetter("_order")

    def __post_init__(self) -> None:
        self._order = self.timetable.scheduled[0], self.timetable.train_id

    @cached_property
    def track(self) -> Track:
        return Track(self.timetable)

    @property
    def reported(self) -> dict[int, int]:
        """The actual times that were not inferred."""
        return (
            {at: time for at, time in self.actual.items() if at not in self.inferred} if self.inferred else self.actual
        )

    @property
    def reached(self) -> int:
        """The position of its furthest report, or NONE."""
        return max(self.actual, default=NONE)

    @property
    def carried_delay(self) -> int:
        """The delay at its furthest report, or 0 before it has started."""
        return self.actual[at] - self.timetable.scheduled[at] if (at := self.reached) != NONE else 0

    def has_heard(self, position: int, time: int, known_at: int, inferred: bool) -> bool:
        """Whether a report is the one that stands, or an older or a worse one than that."""
        if position in self.actual and inferred != (position in self.inferred):
            return inferred
        return position in self.actual and (
            self.actual[position] == time
            or known_at <= self.superseded.get((position, time), 0)
            or known_at < self.reported_at.get(position, 0)
        )

    def report(self, position: int, time: int, known_at: int | None, now: int, inferred: bool) -> None:
        if position in self.inferred and not inferred:
            self.inferred.remove(position)
            self.reported_at.pop(position, None)
        elif position in self.actual:
            self.superseded[position, self.actual[position]] = now
        if known_at is not None:
            self.reported_at[position] = known_at
        if inferred:
            self.inferred.add(position)
        self.actual[position] = time

    def cancel(self, message: Cancellation, time: int) -> list[int]:
        """For each stop the latest news stands, in whatever order it comes. Returns the events that it is news of."""
        named, news = self.timetable.at_stops(message.stop_sequences, message.event), (time, message.cancelled)
        current = [at for at in named if self.cancellations.get(at, news)[0] <= time]
        if all(self.cancellations.get(at) == news for at in current):
            return []
        self.cancellations |= dict.fromkeys(current, news)
        to_come = set(current) - self.actual.keys()
        self._cancel_only(self._said_cancelled() | to_come if message.cancelled else self._said_cancelled() - to_come)
        if not message.cancelled or (message.stop_sequences is None and len(current) == len(self.timetable)):
            self.cancelled = message.cancelled
        self.deleted = self.cancelled and message.deleted
        return current

    def hold(self, position: int, time: int, until: int) -> bool:
        """For each event the latest word stands, in whatever order it comes. Returns whether this is news."""
        if (known := self.holds.get(position)) and (known == (time, until) or known[0] > time):
            return False
        self.holds[position] = time, until
        return True

    def replanned(self, timetable: Timetable) -> tuple["Run", Replanning]:
        """The run under a new plan. It keeps the reports and cancellations of the events that both plans have."""
        old = self.timetable
        moved = {was: now for was in range(len(old)) if (now := timetable.same_event(old, was)) != NONE}
        run = Run(timetable, cancelled=self.cancelled, deleted=self.deleted)
        for name in ("actual", "blames", "reported_at", "cancellations", "holds"):
            setattr(
                run, name, {moved[was]: value for was, value in sorted(getattr(self, name).items()) if was in moved}
            )
        run.superseded = {(moved[was], time): when for (was, time), when in self.superseded.items() if was in moved}
        run.inferred = {moved[was] for was in self.inferred if was in moved}
        if (old.stations, old.events) == (timetable.stations, timetable.events) and self.whereabouts.seen:
            run.whereabouts = self.whereabouts if len(self.track.events) == len(run.track.events) else Whereabouts()
        if run.cancelled:
            run.cancellations = dict.fromkeys(range(len(timetable)), (0, True)) | run.cancellations
        still_cancelled = {moved[was] for was in self._said_cancelled() if was in moved}
        run._cancel_only((set(range(len(timetable))) if run.cancelled else still_cancelled) - run.actual.keys())
        return run, Replanning(self, moved)

    def _said_cancelled(self) -> set[int]:
        return {at for at in self.cancelled_events if at in self.cancellations and self.cancellations[at][1]}

    def _cancel_only(self, said: set[int]) -> None:
        """Those events, and what follows from them: nothing arrives at a new origin, or leaves a new terminus."""
        plan, loose = self.timetable, set()
        if said and (calls := [at for at in range(len(plan)) if at not in said and not plan.passes(at)]):
            first, last, stops = calls[0], calls[-1], plan.stop_sequences
            # Where a stop has only one time, that stands for both getting off and getting on.
            if min(said) < first and plan.event(first) == "arrival" and stops[first + 1 :][:1] in ([], [stops[first]]):
                loose.add(first)
            if max(said) > last and plan.event(last) == "departure" and stops[:last][-1:] in ([], [stops[last]]):
                loose.add(last)
        self.cancelled_events = said | {at for at in loose if at not in self.actual or at in self.cancelled_events}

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
            "inferred": sorted(self.inferred),
            "holds": [[at, *said] for at, said in self.holds.items()],
            "whereabouts": self.whereabouts.state(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """But for `cancelled_events`, which the graph stores with its nodes."""
        return cls(
            Timetable.from_text(state["timetable"]),
            state["row"],
            np.array(state["nodes"], np.int32),
            dict(state["actual"]),
            {
                at: Blame(Spot.from_state(root), by and Spot.from_state(by), *way)
                for at, root, by, *way in state["blames"]
            },
            {(position, time): when for position, time, when in state["superseded"]},
            dict(state["reported_at"]),
            {at: (when, cancelled) for at, when, cancelled in state["cancellations"]},
            set(),
            state["cancelled"],
            state.get("deleted", False),
            set(state.get("inferred", ())),
            {at: (when, until) for at, when, until in state.get("holds", ())},
            Whereabouts.from_state(state["whereabouts"]) if "whereabouts" in state else Whereabouts(),
        )
