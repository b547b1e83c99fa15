"""What a typical day's demand is, and how much it varies from day to day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from knockon_offline.headways.line import Floats

_DAY_STARTS_AT = 3
_QUIET_SHARE = 0.001


@dataclass(frozen=True)
class DemandProfile:
    """The demand of weekdays, or of weekends."""

    days_observed: int
    hours: list[int]  # clock hours, in running order
    mean_entries: Floats  # by hour and station
    sd_entries: Floats
    destination_shares: Floats  # by hour, origin and destination

    @classmethod
    def of(cls, entries: Floats, trips: Floats) -> Self:
        """From entries by day, clock hour and station, and their trips by clock hour, origin and destination."""
        hours = _service_hours(entries.sum(axis=(0, 2)))
        entries = np.array([within_service(day, hours) for day in entries])
        trips = within_service(trips, hours)
        # A refresh may find entries where there were none. They travel as that origin's passengers do at other hours.
        for fallback in (trips.sum(axis=0), 1 - np.eye(trips.shape[1])):
            trips = np.where(trips.sum(axis=2, keepdims=True) > 0, trips, fallback)
        spread = entries.std(axis=0, ddof=1) if len(entries) > 1 else np.zeros_like(entries[0])
        return cls(len(entries), hours, entries.mean(axis=0), spread, trips / trips.sum(axis=2, keepdims=True))

    def entries(self, deviations: int) -> Floats:
        return self.mean_entries + deviations * self.sd_entries

    def trips(self, deviations: int) -> Floats:
        """Expected trips by direction, hour, boarding stop and alighting stop. Stops count from the terminus."""
        trips = self.entries(deviations)[:, :, None] * self.destination_shares
        return np.array([np.triu(trips, 1), np.triu(trips[:, ::-1, ::-1], 1)])


def within_service(by_clock_hour: Floats, hours: list[int]) -> Floats:
    """Keep the hours of service, moving the stragglers from before and after them into the first and the last."""
    served = np.zeros((len(hours), *by_clock_hour.shape[1:]))
    places = np.clip(_place_in_day(np.arange(24)) - _place_in_day(np.array(hours[0])), 0, len(hours) - 1)
    np.add.at(served, places, by_clock_hour)
    return served


def _service_hours(by_clock_hour: Floats) -> list[int]:
    places = _place_in_day(np.flatnonzero(by_clock_hour >= _QUIET_SHARE * by_clock_hour.sum()))
    return [(place + _DAY_STARTS_AT) % 24 for place in range(places.min(), places.max() + 1)]


def _place_in_day(clock_hours: np.ndarray) -> np.ndarray:
    return (clock_hours - _DAY_STARTS_AT) % 24
