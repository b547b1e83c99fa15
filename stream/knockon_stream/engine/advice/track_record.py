"""How our warnings of late starts have turned out.

Each warning states a chance. If warnings come true less often than they stated, the adviser needs a chance that is
higher by the `shortfall` before it warns again. A few misses move it little, and old ones fade. Here 28 warnings each
stated 75%, but only 17 came true, and not 21:

>>> record = TrackRecord()
>>> record.restore([[], 28, 28 * 0.75 - 17])
>>> record.shortfall
0.1
"""

from datetime import date
from typing import Any

from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.graph import Graph

PRIOR_WARNINGS = 12
KEPT_EACH_TICK = 0.9999  # about a week, so that an adviser that has gone quiet tries again
LARGEST_SHORTFALL = 0.25


class TrackRecord:
    def __init__(self) -> None:
        self._open: list[list[Any]] = []  # each a service date, a train and the chance that was stated
        self._settled = self._overstated = 0.0

    @property
    def shortfall(self) -> float:
        return min(max(self._overstated / (self._settled + PRIOR_WARNINGS), 0.0), LARGEST_SHORTFALL)

    def add(self, plan: Timetable, chance: float) -> None:
        self._open.append([plan.service_date.isoformat(), plan.train_id, chance])

    def settle(self, graph: Graph, late_s: float) -> None:
        """At each tick. A start that was never reported says nothing."""
        self._settled *= KEPT_EACH_TICK
        self._overstated *= KEPT_EACH_TICK
        for warning in self._open.copy():
            day, train_id, chance = warning
            run = graph.runs.get((date.fromisoformat(day), train_id))
            if run is None or run.actual:
                self._open.remove(warning)
            if run and 0 in run.actual:
                self._settled += 1
                self._overstated += chance - (run.actual[0] - run.timetable.scheduled[0] >= late_s)

    def state(self) -> list[Any]:
        return [self._open, self._settled, self._overstated]

    def restore(self, state: list[Any]) -> None:
        self._open, self._settled, self._overstated = state
