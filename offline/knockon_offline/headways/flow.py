"""The simulation's mean wait without its noise: passengers and trains as steady flows.

The day is cut into slices by the time at which a train left its terminus. A slice's passengers are those whom its
trains would meet along the line, so they are the same whatever the plan, and only the room on offer changes.
"""

from typing import NamedTuple, Self

import numpy as np

from knockon_offline.headways.line import Floats
from knockon_offline.headways.simulation import STRANDED_WAIT_MINUTES, Counts
from knockon_stream.compiling import compiled_with

_SLICE_MINUTES = 10


class Flow(NamedTuple):
    trips: Floats  # by direction, slice, boarding stop and alighting stop
    peak_load: Floats  # by direction and slice: passengers on the busiest section if nobody is left behind
    hour: Counts  # by slice: whose headway applies
    served: Floats  # by hour: the passengers whom its trains meet

    @classmethod
    def of(cls, trips: Floats, stop_minutes: Floats) -> Self:
        hours = trips.shape[1]
        starts = np.arange(-np.ceil(stop_minutes.max() / _SLICE_MINUTES) * _SLICE_MINUTES, hours * 60, _SLICE_MINUTES)
        into_hour = starts[None, :, None, None] + stop_minutes[:, None, :, None] - 60 * np.arange(hours)
        share_of_hour = (np.clip(into_hour + _SLICE_MINUTES, 0, 60) - np.clip(into_hour, 0, 60)) / 60
        sliced = np.ascontiguousarray(np.einsum("dsbh,dhba->dsba", share_of_hour, trips))
        loads = np.cumsum(sliced.sum(axis=3) - sliced.sum(axis=2), axis=2)
        hour = np.maximum(starts // 60, 0).astype(np.int64)
        served = np.bincount(hour, sliced.sum(axis=(0, 2, 3))).astype(np.float64)
        return cls(sliced, loads.max(axis=2), hour, served)

    def mean_wait_minutes(self, headways: Floats, capacity: int) -> float:
        queueing = _queueing_minutes(self, capacity * _SLICE_MINUTES / headways)
        return float((self.served @ headways / 2 + queueing) / self.served.sum())


@compiled_with(fastmath=True)
def _queueing_minutes(flow: Flow, room_by_hour: Floats) -> float:
    """The waiting that full trains add to half a headway."""
    directions, slices, stops, _ = flow.trips.shape
    minutes = 0.0
    queue, on_board = np.zeros((stops, stops)), np.zeros(stops)
    for direction in range(directions):
        queue[:] = 0
        queued = 0.0
        for index in range(slices):
            room = room_by_hour[flow.hour[index]]
            if queued == 0 and flow.peak_load[direction, index] <= room:
                continue
            on_board[:] = 0
            queued = 0.0
            for stop in range(stops - 1):
                room += on_board[stop]
                waiting = 0.0
                for destination in range(stop + 1, stops):
                    queue[stop, destination] += flow.trips[direction, index, stop, destination]
                    waiting += queue[stop, destination]
                boarding = min(waiting, max(room, 0.0))
                share = 1.0 if boarding == waiting else boarding / waiting
                for destination in range(stop + 1, stops):
                    on_board[destination] += share * queue[stop, destination]
                    queue[stop, destination] *= 1 - share
                room -= boarding
                queued += waiting - boarding
            minutes += queued * _SLICE_MINUTES
        minutes += queued * (STRANDED_WAIT_MINUTES - _SLICE_MINUTES / 2)  # by the trapezium rule
    return minutes
