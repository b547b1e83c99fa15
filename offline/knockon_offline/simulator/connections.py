"""The connections that the main line holds. The history does not say which they are."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from knockon_offline.simulator.railway import Working
from knockon_offline.simulator.timetable import main_line_timetable

_PLANNED_S = range(3 * 60, 12 * 60 + 1)
_MARGIN_S = 30
_LONGEST_CHANGE_S = 6 * 60
_ONE_NEVER_WAITS_IN = 3


class Connection(NamedTuple):
    """A change of trains that the timetable offers."""

    station: str
    feeder_train_id: str
    train_id: str
    planned_s: int  # from the feeder's arrival to this train's departure
    change_s: int  # the least of that which passengers need
    held: bool


@lru_cache(maxsize=2)
def main_line_connections(runs_per_day: int) -> tuple[Connection, ...]:
    """Every change between two lines at a junction. Expresses never wait, nor does one stopping train in three."""
    return tuple(_connections(main_line_timetable(runs_per_day).runs))


def _connections(runs: Iterable[Working]) -> Iterator[Connection]:
    visits: dict[str, list[tuple[Working, int]]] = defaultdict(list)
    for run in runs:
        for index, call in enumerate(run.calls[1:-1], start=1):
            if call.station.junction and not call.passes:
                visits[call.station.name].append((run, index))
    for station, calling in visits.items():
        for run, index in calling:
            held = run.train_class != "express" and zlib.crc32(run.train_id.encode()) % _ONE_NEVER_WAITS_IN > 0
            for feeder, feeder_index in calling:
                planned_s = run.calls[index].departure_s - feeder.calls[feeder_index].arrival_s
                if planned_s not in _PLANNED_S or feeder.line == run.line:
                    continue
                doubles_back = feeder.calls[feeder_index - 1].station == run.calls[index + 1].station
                if not doubles_back:
                    change_s = min(planned_s - _MARGIN_S, _LONGEST_CHANGE_S)
                    yield Connection(station, feeder.train_id, run.train_id, planned_s, change_s, held)
