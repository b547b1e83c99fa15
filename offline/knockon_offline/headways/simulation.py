"""One day on the line, passenger by passenger.

Times are minutes since the start of service. A stop is a station's position in the direction of travel.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_offline.headways.line import Floats
from knockon_stream.compiling import compiled

Counts = NDArray[np.int64]

# Without a charge for those whom the last train leaves, stranding people would look like a short wait.
STRANDED_WAIT_MINUTES = 60.0


class Passengers(NamedTuple):
    """Everyone who travels on one day, platform by platform in order of arrival."""

    arrival_minutes: Floats
    alighting_stop: NDArray[np.int16]
    first: Counts  # by direction and stop, where the platform's passengers start
    end: Counts
    hours: int


class Day(NamedTuple):
    departure_minutes: Floats  # by direction, train and stop, as are the next two
    boarded: Counts
    alighted: Counts
    entered: Counts  # by hour of arrival, as are the rest
    waited_minutes: Floats
    left_behind: Counts
    stranded: Counts

    def loads(self) -> Counts:
        """By direction, train and stop: the passengers on board as it leaves."""
        return np.cumsum(self.boarded - self.alighted, axis=2)


def draw_passengers(trips: Floats, random: np.random.Generator) -> Passengers:
    """Poisson arrivals at each hour's rate. They do not depend on the plan, so plans can share a day."""
    directions, hours, stops, _ = trips.shape
    counts = random.poisson(trips.transpose(0, 2, 1, 3)).reshape(-1, stops)
    alighting_stop = np.repeat(np.tile(np.arange(stops, dtype=np.int16), len(counts)), counts.ravel())
    arrival_hours = random.random(len(alighting_stop))
    bounds = np.concatenate([[0], counts.sum(axis=1).cumsum()])
    for platform_hour, (first, end) in enumerate(pairwise(bounds.tolist())):
        if end > first:
            arrival_hours[first:end] = np.sort(arrival_hours[first:end]) + platform_hour % hours
            random.shuffle(alighting_stop[first:end])
    platforms = bounds[::hours]
    shape = (directions, stops)
    return Passengers(
        arrival_hours * 60, alighting_stop, platforms[:-1].reshape(shape), platforms[1:].reshape(shape), hours
    )


def timetable(headways: Floats, stop_minutes: Floats, phase: float) -> Floats:
    """Departures by direction, train and stop. `phase`, from 0 to 1, slides them all by that part of a headway.

    Trains leave each terminus at the hour's rate, so the gap that spans two hours is a blend of both headways. The
    line is already full of trains when it opens, and the last one leaves the terminus once it has closed.
    """
    dispatched = np.concatenate([[0], np.cumsum(60 / headways)])
    first, last = -np.ceil(stop_minutes.max() / headways[0]) - 1, np.ceil(dispatched[-1] - phase)
    trains = np.arange(first, last + 1) + phase
    minutes = np.interp(trains, dispatched, 60.0 * np.arange(len(dispatched)))
    minutes += np.minimum(trains, 0) * headways[0] + np.maximum(trains - dispatched[-1], 0) * headways[-1]
    return minutes[None, :, None] + stop_minutes[:, None, :]


def run_day(passengers: Passengers, departure_minutes: Floats, capacity: int) -> Day:
    boarded, alighted = np.zeros((2, *departure_minutes.shape), dtype=np.int64)
    entered, left_behind, stranded = np.zeros((3, passengers.hours), dtype=np.int64)
    day = Day(departure_minutes, boarded, alighted, entered, np.zeros(passengers.hours), left_behind, stranded)
    _serve_platforms(passengers, day, capacity)
    return day


@compiled
def _serve_platforms(passengers: Passengers, day: Day, capacity: int) -> None:
    """First come, first served. Taking the stops in order gives each train's room before it is needed."""
    directions, trains, stops = day.departure_minutes.shape
    for direction in range(directions):
        room = np.full(trains, capacity)
        for stop in range(stops):
            room += day.alighted[direction, :, stop]
            leaves = day.departure_minutes[direction, :, stop]
            train = 0
            for passenger in range(passengers.first[direction, stop], passengers.end[direction, stop]):
                arrived = passengers.arrival_minutes[passenger]
                hour = min(int(arrived / 60), passengers.hours - 1)
                while train < trains and (leaves[train] < arrived or room[train] == 0):
                    train += 1
                day.entered[hour] += 1
                if train > 0 and leaves[train - 1] >= arrived:
                    day.left_behind[hour] += 1
                if train == trains:
                    day.stranded[hour] += 1
                    day.waited_minutes[hour] += leaves[-1] - arrived + STRANDED_WAIT_MINUTES
                else:
                    day.waited_minutes[hour] += leaves[train] - arrived
                    day.boarded[direction, train, stop] += 1
                    day.alighted[direction, train, passengers.alighting_stop[passenger]] += 1
                    room[train] -= 1
