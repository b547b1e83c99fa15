"""Who boards a train and who stays on it, from counts that say only where people entered.

Nobody counts where passengers go. We assume that they share themselves among the line's other stations in proportion
to how many enter at each. So of those who enter at the middle of three equally busy stations, half go each way.
"""

from math import exp
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_schemas.messages import Demand
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.records import DEPARTURE, ORIGIN, TERMINUS
from knockon_stream.engine.times import HOUR, MINUTE, seconds

RECENT_S = 15 * MINUTE
STALE_S = 2 * HOUR
MOST_STATIONS = 20_000
GUESSED_RATE = 1 / MINUTE


class Flow(NamedTuple):
    """Passengers for each second since the train ahead. `counted` is False if every rate is a guess."""

    boarding: NDArray[np.float64]  # by position in the timetable
    staying_aboard: float
    counted: bool


class Boarding:
    def __init__(self) -> None:
        self._stations: dict[str, tuple[int, float | None]] = {}  # the last count's time, and entries a second

    def count(self, count: Demand) -> None:
        """A count covers the time since the station's last, so its first count gives no rate."""
        time = seconds(count.time)
        last, rate = self._stations.get(count.station, (0, None))
        if time <= last or (not last and len(self._stations) >= MOST_STATIONS):
            return
        latest = count.passengers / (time - last)
        if time - last > STALE_S:
            rate = None
        else:
            rate = latest if rate is None else latest + (rate - latest) * exp((last - time) / RECENT_S)
        self._stations[count.station] = time, rate

    def is_counted(self, station: str, now: int) -> bool:
        return self._rate(station, now) is not None

    def flow(self, plan: Timetable, position: int, now: int) -> Flow:
        """For the departure at `position`. A stop without counts is as busy as the average of the others."""
        calls = [at for at, kind in enumerate(plan.kinds) if kind in (ORIGIN, DEPARTURE, TERMINUS)]
        rates = [self._rate(plan.stations[at], now) for at in calls]
        known = [rate for rate in rates if rate is not None]
        usual = sum(known) / len(known) if known else GUESSED_RATE
        entering = np.array([usual if rate is None else rate for rate in rates])
        beyond, here = entering.sum() - entering.cumsum(), calls.index(position)
        per_draw = entering / np.maximum(entering.sum() - entering, 1e-9)
        boarding = np.zeros(len(plan))
        boarding[calls] = per_draw * beyond
        return Flow(boarding, float(per_draw[:here].sum() * beyond[here]), bool(known))

    def state(self) -> Any:
        return self._stations

    def restore(self, state: Any) -> None:
        self._stations = {station: (time, rate) for station, (time, rate) in state.items()}

    def _rate(self, station: str, now: int) -> float | None:
        time, rate = self._stations.get(station, (0, None))
        return rate if now - time <= STALE_S else None
