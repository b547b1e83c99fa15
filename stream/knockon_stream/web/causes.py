"""The day's primary delays, and what each has cost other trains. The engine forgets a run soon after it ends."""

import threading
from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

from knockon_stream.engine import RunKey, Spot, TypedDelay
from knockon_stream.engine.times import local, seconds

DAY_BEGINS_HOUR = 3


class Cause(NamedTuple):
    """`delay_s` is the most that its own train suffered from it, and `victims` the most that each other did."""

    root: Spot
    delay_s: int
    knock_on_s: int
    victims: dict[RunKey, int]


class CauseTally:
    """Any thread may use it. A report that is noted again replaces the earlier one."""

    def __init__(self) -> None:
        self._reports: dict[RunKey, dict[int, tuple[Spot, int]]] = {}
        self._worst_s: dict[Spot, dict[RunKey, int]] = {}
        self._since = 0
        self._lock = threading.Lock()

    def hear(self, delays: Iterable[TypedDelay]) -> None:
        for delay in delays:
            self.note(delay.timetable.key, delay.position, delay.root, delay.delay)

    def note(self, run: RunKey, position: int, root: Spot | None, delay_s: int) -> None:
        with self._lock:
            if replaced := self._reports.get(run, {}).pop(position, None):
                self._recount(run, replaced[0])
            if root and root.time >= self._since:
                self._reports.setdefault(run, {})[position] = root, delay_s
                worst_s = self._worst_s.setdefault(root, {})
                worst_s[run] = max(worst_s.get(run, 0), delay_s)

    def turn_day(self, now: int, zone: str) -> None:
        """Forget the delays that began before the railway's present day did."""
        day = local(now, zone) - timedelta(hours=DAY_BEGINS_HOUR)
        since = seconds(day.replace(hour=DAY_BEGINS_HOUR, minute=0, second=0))
        with self._lock:
            if since > self._since:
                self._since = since
                self._worst_s = {root: runs for root, runs in self._worst_s.items() if root.time >= since}
                kept = {run for runs in self._worst_s.values() for run in runs}
                self._reports = {run: reports for run, reports in self._reports.items() if run in kept}

    def ranked(self) -> list[Cause]:
        """By the delay passed on to other trains, and then by their own."""
        with self._lock:
            tallies = [(root, runs.copy()) for root, runs in self._worst_s.items() if runs]
        causes = [
            Cause(root, runs.pop((root.service_date, root.train_id), 0), sum(runs.values()), runs)
            for root, runs in tallies
        ]
        return sorted(causes, key=lambda cause: (-cause.knock_on_s, -cause.delay_s, cause.root.time))

    def _recount(self, run: RunKey, root: Spot) -> None:
        worst_s = self._worst_s.get(root, {})
        worst_s.pop(run, None)
        if delays_s := [delay_s for blamed, delay_s in self._reports[run].values() if blamed == root]:
            worst_s[run] = max(delays_s)
