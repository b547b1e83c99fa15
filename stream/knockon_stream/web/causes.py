"""The day's primary delays, and what each has cost. The engine forgets a run soon after it ends."""

import threading
from collections.abc import Iterable
from datetime import timedelta
from functools import reduce
from typing import NamedTuple

from knockon_stream.engine import RunKey, Spot, TypedDelay
from knockon_stream.engine.times import local, seconds
from knockon_stream.engine.view import Disruption
from knockon_stream.web.lateness import Delay

DAY_BEGINS_HOUR = 3


class Cause(NamedTuple):
    """`own` is the most that its own train suffered from it, and `victims` the most that each other did.

    The primary delays of one disruption are one cause, whose root is the first of them.
    """

    root: Spot
    own: Delay
    victims: dict[RunKey, Delay]
    disruption: Disruption | None

    @property
    def passed_on(self) -> Delay:
        return Delay(*map(sum, zip(Delay(), *self.victims.values(), strict=True)))


class CauseTally:
    """Any thread may use it. A report that is noted again replaces the earlier one."""

    def __init__(self) -> None:
        self._reports: dict[RunKey, dict[int, tuple[Spot, Delay]]] = {}
        self._worst: dict[Spot, dict[RunKey, Delay]] = {}
        self._since = 0
        self._lock = threading.Lock()

    def hear(self, delays: Iterable[TypedDelay]) -> None:
        for delay in delays:
            self.note(
                delay.timetable.key, delay.position, delay.root, Delay.between(delay.actual - delay.delay, delay.actual)
            )

    def note(self, run: RunKey, position: int, root: Spot | None, delay: Delay) -> None:
        with self._lock:
            if replaced := self._reports.get(run, {}).pop(position, None):
                self._recount(run, replaced[0])
            if root and root.time >= self._since:
                self._reports.setdefault(run, {})[position] = root, delay
                worst = self._worst.setdefault(root, {})
                worst[run] = delay.or_worse(worst.get(run, Delay()))

    def turn_day(self, now: int, zone: str) -> None:
        """Forget the delays that began before the railway's present day did."""
        day = local(now, zone) - timedelta(hours=DAY_BEGINS_HOUR)
        since = seconds(day.replace(hour=DAY_BEGINS_HOUR, minute=0, second=0))
        with self._lock:
            if since > self._since:
                self._since = since
                self._worst = {root: runs for root, runs in self._worst.items() if root.time >= since}
                kept = {run for runs in self._worst.values() for run in runs}
                self._reports = {run: reports for run, reports in self._reports.items() if run in kept}

    def ranked(self, disruptions: Iterable[Disruption] = ()) -> list[Cause]:
        """By the whole harm: a train's own delay, and what it passed on."""
        with self._lock:
            tallies = {root: runs.copy() for root, runs in self._worst.items() if runs}
        parts_of = _roots_by_disruption(tallies, disruptions)
        for _, (first, *others) in parts_of:
            for run, delay in (each for root in others for each in tallies.pop(root).items()):
                tallies[first][run] = delay.or_worse(tallies[first].get(run, Delay()))
        disruption_at = {roots[0]: disruption for disruption, roots in parts_of}
        harm_s = {root: sum(delay.seconds for delay in runs.values()) for root, runs in tallies.items()}
        return [
            Cause(root, tallies[root].pop(root[:2], Delay()), tallies[root], disruption_at.get(root))
            for root in sorted(tallies, key=lambda root: (-harm_s[root], root.time))
        ]

    def _recount(self, run: RunKey, root: Spot) -> None:
        worst = self._worst.get(root, {})
        worst.pop(run, None)
        if delays := [delay for blamed, delay in self._reports[run].values() if blamed == root]:
            worst[run] = reduce(Delay.or_worse, delays)


def _roots_by_disruption(
    roots: Iterable[Spot], disruptions: Iterable[Disruption]
) -> list[tuple[Disruption, list[Spot]]]:
    """The roots that each accounts for, earliest first. One with none is left out."""
    caught: dict[RunKey, list[tuple[Disruption, range]]] = {}
    for disruption in disruptions:
        for train in disruption.caught:
            caught.setdefault(train.run, []).append((disruption, range(train.entered + 1, train.time + 1)))
    found: dict[str, tuple[Disruption, list[Spot]]] = {}
    for root in sorted((root for root in roots if root[:2] in caught), key=lambda root: root.time):
        if within := next((disruption for disruption, times in caught[root[:2]] if root.time in times), None):
            found.setdefault(within.subject, (within, []))[1].append(root)
    return list(found.values())
