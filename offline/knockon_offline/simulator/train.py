"""One run on one day: what has happened to it, and why."""

from typing import Literal, NamedTuple

from knockon_offline.simulator.railway import Call, Working
from knockon_schemas.outputs import DelayType

LATE_S = 60
_NOTICEABLE_HOLD_S = 30

HeldBy = Literal["following", "crossing", "turnaround", "connection"]


class Root(NamedTuple):
    """The event at which a delay began."""

    train_id: str
    station: str
    time_s: int


class Holder(NamedTuple):
    """The train that kept another waiting, and how."""

    train_id: str
    how: HeldBy


class Passage(NamedTuple):
    """An event that has happened. Its delay is the sum of the three parts."""

    time_s: int
    carried_s: int  # left over from the train's earlier delay
    primary_s: int
    held_s: int  # spent waiting for other trains
    root: Root | None
    holder: Holder | None  # the last to hold it, if any did

    @property
    def delay_s(self) -> int:
        return self.carried_s + self.primary_s + self.held_s

    @property
    def delay_type(self) -> DelayType:
        if self.delay_s < LATE_S:
            return "none"
        if self.primary_s > max(self.carried_s, self.held_s):
            return "primary"
        if self.carried_s >= self.held_s:
            return "both" if self.held_s >= _NOTICEABLE_HOLD_S else "vertical"
        return "both" if self.carried_s >= LATE_S else "horizontal"


class Train:
    """Its events are numbered along the run: 0 leaves the origin, odd ones arrive and even ones depart."""

    def __init__(self, run: Working, lost_s: list[int], reported: list[bool]) -> None:
        self.run = run
        self.lost_s = lost_s  # the primary delay on the way to each event, before any slack absorbs it
        self.reported = reported
        self.scheduled_s = [time_s for call in run.calls for time_s in (call.arrival_s, call.departure_s)][1:-1]
        self.passages: list[Passage] = []
        self._holder: Holder | None = None  # the train that last kept this one waiting
        self._holder_root: Root | None = None
        self.ahead: tuple[Train, int] | None = None  # the train before it on its link, with that one's arrival
        self.waiting: list[Train] = []  # those that cannot move until this one does
        self.holds: dict[int, tuple[int, int]] = {}  # for a departure: the extra time, and the earliest time
        self.gives_way: dict[int, tuple[Train, int]] = {}  # for a departure: the other departure that goes first
        # For a departure: the arrivals that it is held for, each with the time that changing trains takes.
        self.feeders: dict[int, list[tuple[Train, int, int]]] = {}

    @property
    def next_event(self) -> int:
        return len(self.passages)

    @property
    def finished(self) -> bool:
        return len(self.passages) == len(self.scheduled_s)

    def call(self, event: int) -> Call:
        return self.run.calls[(event + 1) // 2]

    def is_timed(self, event: int) -> bool:
        """A passing point has only a departure."""
        return event % 2 == 0 or not self.call(event).passes

    def departure_from(self, station: str) -> int | None:
        calls = self.run.calls[:-1]
        return next((2 * index for index, call in enumerate(calls) if call.station.name == station), None)

    def expected_s(self, event: int) -> int:
        """When an event happened, or would with the present delay."""
        if event < self.next_event:
            return self.passages[event].time_s
        return self.scheduled_s[event] + (self.passages[-1].delay_s if self.passages else 0)

    def lose_time_until(self, time_s: int) -> None:
        """Add primary delay, so that it is ready for its next event only then."""
        self.lost_s[self.next_event] = time_s - self._unhindered_s()

    def wait_for(self, other: "Train", event: int, how: HeldBy) -> None:
        """Note whom to blame. If the other's event is still to come, its latest one stands in."""
        self._holder = Holder(other.run.train_id, how)
        self._holder_root = other.passages[min(event, other.next_event - 1)].root if other.passages else None

    def ready_s(self) -> int:
        """When the next event would happen if there were no other train."""
        event = len(self.passages)
        ready_s = max(self._unhindered_s() + self.lost_s[event], self.scheduled_s[event])
        if event in self.holds:
            extra_s, earliest_s = self.holds[event]
            return max(ready_s + extra_s, earliest_s)
        return ready_s

    def record(self, time_s: int) -> None:
        """The next event happens. Its root cause is that of the largest part of its delay."""
        event = len(self.passages)
        scheduled_s, ready_s = self.scheduled_s[event], min(self.ready_s(), time_s)
        carried_s = max(self._unhindered_s() - scheduled_s, 0)
        primary_s, held_s = ready_s - scheduled_s - carried_s, time_s - ready_s
        root = self.passages[-1].root if event else None
        if time_s == scheduled_s:
            root = None
        elif held_s > max(carried_s, primary_s) and self._holder_root:
            root = self._holder_root
        elif primary_s > carried_s or root is None:
            root = Root(self.run.train_id, self.call(event).station.name, time_s)
        holder = self._holder if held_s else None
        if event and not self.is_timed(event - 1):
            # Passing a station is one event to the outside world, so the parts of its two halves are added.
            reached = self.passages[-1]
            holder = reached.holder if reached.held_s > held_s else holder
            carried_s, primary_s, held_s = reached.carried_s, reached.primary_s + primary_s, reached.held_s + held_s
        self.passages.append(Passage(time_s, carried_s, primary_s, held_s, root, holder))
        self._holder = self._holder_root = None

    def _unhindered_s(self) -> int:
        if not self.passages:
            return self.scheduled_s[0]
        event = len(self.passages)
        call = self.call(event)
        return self.passages[-1].time_s + (call.min_running_s if event % 2 else call.min_dwell_s)
