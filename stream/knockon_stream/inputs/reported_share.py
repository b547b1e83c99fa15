"""How many of the events that pass a feed gives an actual time for. With few, little can be learnt or scored."""

import logging
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from knockon_schemas.messages import EventKind
from knockon_stream.inputs.snapshots import RunState, Snapshot

log = logging.getLogger(__name__)

FEW = 0.7
_FEWEST_EVENTS = 10
_REPORTED_WITHIN = timedelta(minutes=10)
_KEPT = timedelta(hours=3)
_EVENTS: tuple[EventKind, ...] = ("arrival", "departure")


class Tally(NamedTuple):
    reported: int = 0
    passed: int = 0

    @property
    def share(self) -> float | None:
        """None while too little has happened to tell."""
        return self.reported / self.passed if self.passed >= _FEWEST_EVENTS else None

    @property
    def is_few(self) -> bool:
        return self.share is not None and self.share < FEW

    def __str__(self) -> str:
        found = f"actual times for only {self.share or 0:.0%}" if self.reported else "no actual time for any"
        return (
            f"the feed gave {found} of the {self.passed:,} arrivals and departures that passed. Forecasts then rest on "
            "its estimates, and there is little to learn from or to score against. If it drops the stops that a train "
            "has left, poll it more often."
        )


class ReportedShare:
    """Counts the runs that the feed has given times for, from its first answer on."""

    def __init__(self) -> None:
        self._runs: dict[tuple[date, str], tuple[RunState, datetime]] = {}
        self._forgotten = Tally()
        self._first: datetime | None = None
        self._now = self._swept = datetime.min.replace(tzinfo=UTC)
        self._has_actuals = False

    def hear(self, snapshot: Snapshot) -> None:
        if (now := snapshot.time) is None:
            return
        if self._first is None:
            self._first = self._swept = now
        self._now = now
        for run in snapshot.runs:
            name = run.plan.service_date, run.plan.train_id
            if run.actual or run.estimated or name in self._runs:
                self._runs[name] = run, now
                self._has_actuals |= bool(run.actual)
        if now - self._swept > _KEPT / 3:
            self._swept = now
            quiet = [name for name, (_, heard) in self._runs.items() if now - heard > _KEPT]
            self._forgotten = self._tally([self._runs.pop(name)[0] for name in quiet], self._forgotten)

    def lately(self) -> Tally:
        """Of the runs that the feed has spoken of in the last few hours."""
        return self._tally([run for run, _ in self._runs.values()], Tally())

    def warn_of_recording(self) -> None:
        tally = self._tally([run for run, _ in self._runs.values()], self._forgotten)
        if tally.is_few:
            log.warning("In this recording %s", tally)
        elif self._runs and not self._has_actuals:
            log.warning("This recording gives no actual times, only estimates.")

    def _tally(self, runs: list[RunState], so_far: Tally) -> Tally:
        if self._first is None:
            return so_far
        (reported, passed), first, until = so_far, self._first, self._now - _REPORTED_WITHIN
        for run in runs:
            for stop in run.plan.stops:
                for event in (each for each in _EVENTS if not run.is_cancelled((stop.stop_sequence, each))):
                    actual = run.actual.get(key := (stop.stop_sequence, event))
                    time = actual or run.estimated.get(key) or getattr(stop, event)
                    if time and first <= time <= until:
                        reported, passed = reported + (actual is not None), passed + 1
        return Tally(reported, passed)
