"""The metro's passengers, as a fluid: they queue in order of arrival, and board while there is room."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Journeys:
    """How the day went for the passengers. Waiting lasts until the train leaves."""

    passengers: float
    left_behind: float  # those who saw at least one train leave full
    stranded: float  # those whom even the last train left behind; their wait ends there
    wait_minutes: float
    excess_wait_minutes: float  # beyond the wait if every train had kept to the timetable and had room
    riding_minutes: float

    @property
    def journey_minutes(self) -> float:
        return self.wait_minutes + self.riding_minutes


class Platform:
    """One direction at one station."""

    def __init__(self, entries_by_minute: np.ndarray) -> None:
        self._entries = entries_by_minute
        self._entered = [0.0, *np.cumsum(entries_by_minute).tolist()]
        self.boarded = 0.0
        self.left_behind = 0.0
        self._seen_off = 0.0  # those who had entered when the last train left
        self._last_departure_s = 0
        self._boarding_times_s = 0.0  # summed over passengers

    @property
    def total(self) -> float:
        return self._entered[-1]

    def entered_by(self, time_s: int) -> float:
        minute, second = divmod(time_s, 60)
        if minute + 1 >= len(self._entered):
            return self.total
        return self._entered[minute] + (self._entered[minute + 1] - self._entered[minute]) * second / 60

    def waiting(self, time_s: int) -> float:
        return self.entered_by(time_s) - self.boarded

    def board(self, time_s: int, room: float) -> float:
        entered = self.entered_by(time_s)
        boarding = min(entered - self.boarded, room)
        self.boarded += boarding
        self.left_behind += max(entered - max(self.boarded, self._seen_off), 0)
        self._seen_off, self._last_departure_s = entered, time_s
        self._boarding_times_s += boarding * time_s
        return boarding

    def wait_s(self) -> float:
        """Summed over passengers: when they left, less when they came."""
        stranded_s = (self.total - self.boarded) * self._last_departure_s
        entry_times_s = float(self._entries @ (np.arange(len(self._entries)) * 60 + 30))
        return self._boarding_times_s + stranded_s - entry_times_s

    def wait_if_on_time_s(self, departures_s: list[int]) -> float:
        ideal = Platform(self._entries)
        for time_s in departures_s:
            ideal.board(time_s, room=np.inf)
        return ideal.wait_s()
