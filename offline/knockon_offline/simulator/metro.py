"""A frequent metro line. Boarding lengthens dwells, so a late train falls later and the one behind catches it up.

Spare sets stand at both ends, so the two directions do not affect each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from math import ceil

import numpy as np

from knockon_offline.simulator import demand
from knockon_offline.simulator.chance import Hazards, draw, generator
from knockon_offline.simulator.passengers import Journeys, Platform
from knockon_offline.simulator.railway import Call, Rules, Station, Working
from knockon_offline.simulator.traffic import Traffic
from knockon_offline.simulator.train import Train
from knockon_schemas.errors import KnockonError

LINE = "Harbour Line"
SHORTEST_HEADWAY_MINUTES = 2.5
_RULES = Rules(headway_s=75, platform_s=25)
_HAZARDS = Hazards(
    running_jitter=0.03,
    dwell_jitter_s=3,
    incident_chance=0.008,
    late_start_chance=0.12,
    incident_median_s=90,
    incident_spread=0.6,
)
SPEED_KMH = 60
_START_AND_STOP_S = 25
_RUNNING_SLACK_S = 4
_DOORS_S = 15
_BOARDING_S = 0.5  # for each passenger
_DWELL_TAPER_S = 2  # a planned dwell is at most this much shorter than the leader's, so planned runs keep apart
_FIRST_TRAIN_LEAD_S = 30 * 60
_SWITCH_NOTICE_S = 5 * 60
_USUAL_HEADWAYS = {hour: 4.0 if hour in (7, 8, 9, 16, 17, 18) else 6.0 for hour in demand.HOURS}


@dataclass(frozen=True)
class Metro:
    """The defaults are an ordinary day."""

    hours: range = demand.HOURS  # in which passengers enter; fewer make a quicker experiment
    headways: Mapping[int, float] = field(default_factory=_USUAL_HEADWAYS.copy)  # minutes, by the hour of the day
    capacity: int = 650
    disturbance: float = 1.0  # at 0 demand is exactly the usual, and every train is on time
    missed_reports: float = 0.0
    surge: float | None = None  # demand as a multiple of the usual, in place of the day's random level


class MetroTraffic(Traffic):
    def __init__(self, day: date, seed: int, metro: Metro) -> None:
        super().__init__((), _RULES)
        self._day, self._seed, self._metro = day, seed, metro
        self._directions = {code: _Direction(code, day, seed, metro) for code in "EW"}
        self._aboard: dict[Train, np.ndarray] = {}  # by destination
        self._riding_s = 0.0
        self._timetable_from(metro.hours.start * 3600 - _FIRST_TRAIN_LEAD_S, metro.headways)

    def switch_headways(self, headways: Mapping[int, float]) -> None:
        """Replace the runs that are more than a few minutes from starting."""
        self._timetable_from(self.now_s + _SWITCH_NOTICE_S, headways)

    def entries(self, from_s: int, to_s: int) -> dict[str, int]:
        counts = dict.fromkeys(demand.STATIONS, 0)
        for direction in self._directions.values():
            for station, platform in zip(direction.stations, direction.platforms, strict=False):
                counts[station.name] += round(platform.entered_by(to_s)) - round(platform.entered_by(from_s))
        return counts

    def journeys(self) -> Journeys:
        platforms = [platform for direction in self._directions.values() for platform in direction.platforms]
        wait_s = sum(platform.wait_s() for platform in platforms)
        on_time_s = sum(
            platform.wait_if_on_time_s([run.calls[index].departure_s for run in direction.runs])
            for direction in self._directions.values()
            for index, platform in enumerate(direction.platforms)
        )
        return Journeys(
            passengers=sum(platform.total for platform in platforms),
            left_behind=sum(platform.left_behind for platform in platforms),
            stranded=sum(platform.total - platform.boarded for platform in platforms),
            wait_minutes=wait_s / 60,
            excess_wait_minutes=(wait_s - on_time_s) / 60,
            riding_minutes=self._riding_s / 60,
        )

    def _timetable_from(self, from_s: int, headways: Mapping[int, float]) -> None:
        if not headways or min(headways.values()) < SHORTEST_HEADWAY_MINUTES:
            raise KnockonError(f"the simulated metro needs headways of at least {SHORTEST_HEADWAY_MINUTES} minutes")
        from_s = max(from_s, self._metro.hours.start * 3600 - _FIRST_TRAIN_LEAD_S)
        for direction in self._directions.values():
            while direction.runs and direction.runs[-1].start_s >= from_s:
                del self.trains[direction.runs.pop().train_id]
            self.add(map(self._train, direction.extend(from_s, self._metro.hours.stop * 3600, headways)))

    def _train(self, run: Working) -> Train:
        draws = draw(run, self._seed, self._day, _HAZARDS, self._metro.disturbance, self._metro.missed_reports)
        return Train(run, draws.lost_s.round().astype(int).tolist(), draws.reported)

    def _serve_passengers(self, train: Train, event: int) -> None:
        direction, stop = self._directions[train.run.train_id[0]], (event + 1) // 2
        aboard = self._aboard.setdefault(train, np.zeros(len(demand.STATIONS)))
        if event % 2:
            self._riding_s += float(aboard[stop]) * self.now_s
            aboard[stop] = 0
        if train.finished:
            return
        platform, room = direction.platforms[stop], max(self._metro.capacity - float(aboard.sum()), 0)
        if event % 2:
            train.lost_s[event + 1] += int(_BOARDING_S * min(platform.waiting(self.now_s), room))
        else:
            boarding = platform.board(self.now_s, room)
            aboard += boarding * direction.destinations[stop]
            self._riding_s -= boarding * self.now_s


class _Direction:
    """One way along the line: its platforms, where their passengers are going, and its timetable."""

    def __init__(self, code: str, day: date, seed: int, metro: Metro) -> None:
        way = slice(None, None, 1 if code == "E" else -1)
        self._code = code
        self.stations = [Station(name, loop=name == demand.STATIONS[way][-1]) for name in demand.STATIONS[way]]
        self._running_s = (np.abs(np.diff(demand.KM[way])) / SPEED_KMH * 3600 + _START_AND_STOP_S).round()
        shares = np.triu(demand.TRIP_SHARES[way, way])[:-1]
        self.destinations = shares / shares.sum(axis=1, keepdims=True)

        is_open = np.isin(np.arange(demand.MINUTES) // 60, metro.hours)
        usual = np.outer(shares.sum(axis=1), demand.usual_trips_by_minute(day) * is_open)
        entries = usual * (metro.surge or (demand.busyness(seed, day) if metro.disturbance else 1))
        if metro.disturbance:
            entries = generator(seed, day, f"entries {code}").poisson(entries)
        self._usual = [Platform(row) for row in usual]
        self.platforms = [Platform(row) for row in entries]
        self.runs: list[Working] = []

    def extend(self, from_s: int, closing_s: int, headways: Mapping[int, float]) -> list[Working]:
        """Add runs from `from_s`, until one starts after the last passenger has entered."""
        known = len(self.runs)
        while not self.runs or self.runs[-1].start_s < closing_s:
            start_s = from_s
            if self.runs:
                last_s = self.runs[-1].start_s
                hour = min(headways, key=lambda hour: abs(hour - last_s // 3600))
                start_s = max(from_s, last_s + round(headways[hour] * 60))
            self.runs.append(self._run(start_s))
        return self.runs[known:]

    def _run(self, start_s: int) -> Working:
        calls = [Call(self.stations[0], None, start_s, start_s, 0, 0)]
        for stop, running_s in enumerate(map(int, self._running_s), start=1):
            arrival_s = calls[-1].departure_s + running_s + _RUNNING_SLACK_S
            departure_s = arrival_s + self._dwell_s(stop, arrival_s)
            calls.append(Call(self.stations[stop], None, arrival_s, departure_s, running_s, _DOORS_S))
        return Working(f"{self._code}{start_s // 3600:02d}{start_s // 60 % 60:02d}", LINE, "metro", tuple(calls))

    def _dwell_s(self, stop: int, arrival_s: int) -> int:
        """Long enough for the usual demand."""
        if stop == len(self._usual):
            return 0
        leader = self.runs[-1].calls[stop] if self.runs else None
        expected = self._usual[stop].entered_by(arrival_s) - self._usual[stop].entered_by(
            leader.departure_s if leader else 0
        )
        needed_s = _DOORS_S + ceil(_BOARDING_S * expected)
        return max(needed_s, leader.departure_s - leader.arrival_s - _DWELL_TAPER_S) if leader else needed_s
