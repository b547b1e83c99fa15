"""Finding disruptions: places where one train after another loses unusual time.

One train losing time says nothing about the place, and nor does the queue behind it. Two trains that each lose time for
themselves do. So we keep the recent losses at each station and stretch of line, and call them a disruption once enough
are unexplained. It ends when a train gets through unhindered. This module sees only passages, and none of the graph.

>>> places, stretch = TroubledPlaces(), ("Alder", "Birch")
>>> def passage(train_id, entered, lost_s):
...     return Passage((date(2026, 3, 2), train_id), {stretch: "Alder"}, entered, entered + 300 + lost_s, lost_s)
>>> places.note_loss(passage("1A", entered=1000, lost_s=240))
>>> places.review(now=1600)
>>> places.disruptions
[]
>>> places.note_loss(passage("2B", entered=3000, lost_s=300))
>>> places.review(now=3600)
>>> [(each.place, each.expected_loss_s) for each in places.disruptions]
[(('Alder', 'Birch'), 270)]
"""

from dataclasses import dataclass, field
from datetime import date
from statistics import median
from typing import Any, NamedTuple, Self

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.records import HEADWAY_S
from knockon_stream.engine.times import DAY, MINUTE

Place = tuple[str, str]  # the ends of a stretch in alphabetical order, or a station twice

FORGOTTEN_AFTER_S = 90 * MINUTE
BLOCKED_FROM_S = 18 * MINUTE  # a queue behind a shorter stand is ordinary knock-on delay
SWEPT_EVERY_S = 15 * MINUTE
ALIKE_WITHIN_S = 20
LATEST_LOSSES = 3


class Passage(NamedTuple):
    """A train's way from one report to the next or, if it is `overdue`, from its last report until now."""

    run: RunKey
    came_from: dict[Place, str]  # the places that it covers, and the station before each
    entered: int
    time: int
    lost_s: int
    overdue: bool = False
    followed: bool = False  # it is typed as held by the train ahead


class Loss(NamedTuple):
    """A passage, as it counts at one of its places."""

    came_from: str
    entered: int
    time: int
    lost_s: int
    overdue: bool
    followed: bool


@dataclass
class Trouble:
    """The unusual losses at one place. It is a disruption from when it is `found_at`."""

    place: Place
    losses: dict[RunKey, Loss] = field(default_factory=dict)
    cleared: dict[str, int] = field(default_factory=dict)  # by side, when the last train to lose nothing entered
    found_at: int = 0

    @property
    def subject(self) -> str:
        return "/".join((*self.place, str(self.found_at)))

    @property
    def since(self) -> int:
        """When the first train would have been through."""
        return min(loss.time - loss.lost_s for loss in self.losses.values())

    @property
    def last_seen(self) -> int:
        return max((loss.time for loss in self.losses.values()), default=0)

    @property
    def standing(self) -> list[Loss]:
        """The losses since a train last got through unhindered from the same side, in the order of entry."""
        losses = (loss for loss in self.losses.values() if loss.entered > self.cleared.get(loss.came_from, 0))
        return sorted(losses, key=lambda loss: loss.entered)

    @property
    def expected_loss_s(self) -> int:
        """What the next train will lose here if the trouble lasts."""
        latest = (self.standing or list(self.losses.values()))[-LATEST_LOSSES:]
        return round(median(loss.lost_s for loss in latest))

    def is_clear_from(self, side: str) -> bool:
        return side in self.cleared and all(loss.came_from != side for loss in self.standing)

    def is_disruption(self) -> bool:
        """Two trains each lost time for themselves, or one stood so long that the line was blocked behind it.

        It takes one train more if others have meanwhile run through the other way.
        """
        losses = self.standing
        own = [loss for at, loss in enumerate(losses) if not _queued(loss, losses[:at])]
        if not own:
            return False
        needed = 2 + any(entered > own[0].entered for entered in self.cleared.values())
        return len(own) >= needed or (len(losses) >= needed and any(loss.lost_s >= BLOCKED_FROM_S for loss in own))

    def state(self) -> list[Any]:
        losses = [[day.isoformat(), train_id, *loss] for (day, train_id), loss in self.losses.items()]
        return [self.place, losses, self.cleared, self.found_at]

    @classmethod
    def from_state(cls, state: list[Any]) -> Self:
        (station, other), losses, cleared, found_at = state
        by_run = {(date.fromisoformat(day), train_id): Loss(*loss) for day, train_id, *loss in losses}
        return cls((station, other), by_run, cleared, found_at)


class TroubledPlaces:
    """`disruptions` are the troubles that count as one, oldest first. `ended` are those that ended in the last day."""

    def __init__(self) -> None:
        self.troubles: dict[Place, Trouble] = {}
        self.disruptions: list[Trouble] = []
        self.ended: list[Trouble] = []
        self.stations: set[str] = set()  # at the ends of the troubled places, for a quick look
        self._changed: set[Place] = set()
        self._sweep_at = 0
        self._overdue: set[tuple[Place, RunKey]] = set()

    def note_loss(self, passage: Passage) -> None:
        for place, side in passage.came_from.items():
            if place not in self.troubles:
                self.troubles[place] = Trouble(place)
                self.stations.update(place)
            self.troubles[place].losses[passage.run] = Loss(side, *passage[2:])
            self._changed.add(place)

    def note_unhindered(self, passage: Passage) -> None:
        for place, side in passage.came_from.items():
            if trouble := self.troubles.get(place):
                trouble.cleared[side] = max(passage.entered, trouble.cleared.get(side, 0))
                self._changed.add(place)

    def note_overdue(self, overdue: list[Passage]) -> None:
        """Every train that is overdue now. One that no longer is may only have missed a report, so its loss goes."""
        overdue_before, self._overdue = (
            self._overdue,
            {(place, each.run) for each in overdue for place in each.came_from},
        )
        for place, run in overdue_before - self._overdue:
            if (trouble := self.troubles.get(place)) and run in trouble.losses and trouble.losses[run].overdue:
                del trouble.losses[run]
                self._changed.add(place)
        for passage in overdue:
            self.note_loss(passage)

    def review(self, now: int) -> None:
        """End the troubles that are over, and find the new disruptions."""
        if now >= self._sweep_at:
            self._sweep_at = now + SWEPT_EVERY_S
            self._changed.update(place for place, trouble in self.troubles.items() if _is_stale(trouble, now))
            self.ended = [trouble for trouble in self.ended if trouble.last_seen > now - DAY]
        if not self._changed:
            return
        changed, self._changed = [self.troubles[place] for place in sorted(self._changed)], set()
        if over := [trouble for trouble in changed if _is_over(trouble, now)]:
            self._forget(over)
        unconfirmed = [each for each in changed if len(each.losses) > 1 and not each.found_at]
        # A passage may cover several places. The one that most trains share is the likeliest, and then a stretch.
        for trouble in sorted(unconfirmed, key=lambda each: (-len(each.standing), each.place[0] == each.place[1])):
            if trouble.place in self.troubles and trouble.is_disruption() and not self._is_explained(trouble):
                trouble.losses = {run: loss for run, loss in trouble.losses.items() if loss in trouble.standing}
                trouble.found_at = now
                self._index()

    def is_caught(self, run: RunKey) -> bool:
        """Whether it is overdue in a disruption."""
        return any((trouble.place, run) in self._overdue for trouble in self.disruptions)

    def state(self) -> dict[str, Any]:
        return {
            "troubles": [trouble.state() for trouble in self.troubles.values()],
            "ended": [trouble.state() for trouble in self.ended],
            "sweep_at": self._sweep_at,
            "changed": sorted(self._changed),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        places = cls()
        places.troubles = {each.place: each for each in map(Trouble.from_state, state.get("troubles", []))}
        places.ended = [Trouble.from_state(each) for each in state.get("ended", [])]
        places._sweep_at = state.get("sweep_at", 0)
        places._changed = {(station, other) for station, other in state.get("changed", [])}
        for place, trouble in places.troubles.items():
            places._overdue.update((place, run) for run, loss in trouble.losses.items() if loss.overdue)
        places._index()
        return places

    def _is_explained(self, trouble: Trouble) -> bool:
        return any(_share_a_cause(trouble, disruption) for disruption in self.disruptions)

    def _forget(self, over: list[Trouble]) -> None:
        """The queues beside a disruption end with it."""
        ended = [trouble for trouble in over if trouble.found_at]
        beside = [
            each for end in ended for each in self.troubles.values() if not each.found_at and _share_a_cause(each, end)
        ]
        for trouble in (*over, *beside):
            self.troubles.pop(trouble.place, None)
        self.ended += [each for each in ended if sum(not loss.overdue for loss in each.losses.values()) > 1]
        self._index()

    def _index(self) -> None:
        self.stations = {station for place in self.troubles for station in place}
        found = (trouble for trouble in self.troubles.values() if trouble.found_at)
        self.disruptions = sorted(found, key=lambda trouble: (trouble.found_at, trouble.place))


def _queued(loss: Loss, earlier: list[Loss]) -> bool:
    """Whether the train only queued behind another. If both lost the same, a speed restriction is likelier."""
    ahead = [each for each in earlier if each.came_from == loss.came_from and loss.entered < each.time + HEADWAY_S]
    if not ahead:
        return loss.followed
    return loss.overdue or ahead[-1].overdue or abs(loss.lost_s - ahead[-1].lost_s) > ALIKE_WITHIN_S


def _is_over(trouble: Trouble, now: int) -> bool:
    unfounded = trouble.found_at and len(trouble.losses) < 2
    return bool(unfounded) or not trouble.standing or _is_stale(trouble, now)


def _is_stale(trouble: Trouble, now: int) -> bool:
    return now - trouble.last_seen > FORGOTTEN_AFTER_S


def _share_a_cause(trouble: Trouble, other: Trouble) -> bool:
    """Whether two troubles have one cause: their places touch, or one train's passage is counted at both."""
    if not set(trouble.place).isdisjoint(other.place):
        return True
    shared = trouble.losses.keys() & other.losses.keys()
    return any(trouble.losses[run].entered == other.losses[run].entered for run in shared)
