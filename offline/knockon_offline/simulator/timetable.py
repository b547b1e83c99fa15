"""A conflict-free timetable for the main line.

Runs are pathed one by one in order of priority. A run waits at a loop until it has a clear path to the next one,
which is how the timetable comes to have overtakes, and crossings on the single line.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from math import ceil

from knockon_offline.simulator.layout import LINK_BETWEEN, LINKS, SERVICES, STATIONS, Service, station_names
from knockon_offline.simulator.railway import Call, Link, Rules, Working

RUNS_PER_REGION = 200
_FIRST_DEPARTURE_S = 5 * 3600 + 30 * 60
_STEP_S = 30
_BUFFER_S = 60  # planned between trains, on top of what the signalling needs
_RUNNING_SLACK = 0.05
_START_OR_STOP_S = 25
_SINGLE_LINE_KMH = 80
_DWELL_S = {False: (20, 30), True: (65, 90)}  # least and planned, at a quiet and at a busy station
_RULES = Rules()


@dataclass(frozen=True)
class WorkingTimetable:
    runs: tuple[Working, ...]
    links: tuple[Link, ...]


@lru_cache(maxsize=2)
def main_line_timetable(runs_per_day: int) -> WorkingTimetable:
    """Copies of one region, each with its own names and a few minutes after the last."""
    runs: list[Working] = []
    links: list[Link] = []
    for region in range(ceil(runs_per_day / RUNS_PER_REGION)):
        copy = _renamed(_region_runs()[: runs_per_day - len(runs)], region)
        runs += copy.runs
        links += copy.links
    return WorkingTimetable(tuple(runs), tuple(links))


@lru_cache(maxsize=1)
def _region_runs() -> list[Working]:
    hours = range(_FIRST_DEPARTURE_S // 3600, 24)
    slots = [
        (hour * 3600 + minute * 60, service) for hour in hours for service in SERVICES for minute in service.minutes
    ]
    slots = sorted((slot for slot in slots if slot[0] >= _FIRST_DEPARTURE_S), key=lambda slot: slot[0])
    planner = _Planner()
    runs = []
    for service in SERVICES:
        starts = [start_s for start_s, owner in slots[: RUNS_PER_REGION // 2] if owner is service]
        sets_back: list[Working] = []
        for number, start_s in enumerate(starts):
            out = planner.path(f"{service.code}{2 * number + 1:02d}", service, service.stations, start_s)
            if sets_back and sets_back[0].calls[-1].arrival_s + _RULES.turnaround_s + _BUFFER_S <= out.start_s:
                out = replace(out, formed_by=sets_back.pop(0).train_id)
            back_s = ceil((out.calls[-1].arrival_s + service.layover_s) / 60) * 60
            back = planner.path(f"{service.code}{2 * number + 2:02d}", service, service.stations[::-1], back_s)
            sets_back.append(back)
            runs += [out, replace(back, formed_by=out.train_id)]
    return sorted(_with_overtakes(runs), key=lambda run: run.start_s)


class _Planner:
    def __init__(self) -> None:
        self._booked: dict[Link, list[tuple[int, Call]]] = defaultdict(list)  # when each enters, and where it goes

    def path(self, train_id: str, service: Service, stations: tuple[str, ...], start_s: int) -> Working:
        calls = _unhindered(service, stations, start_s)
        loops = [index for index, call in enumerate(calls) if call.station.loop]
        for first, last in pairwise(loops):
            while not all(self._is_free(*move) for move in pairwise(calls[first : last + 1])):
                calls[first] = replace(calls[first], departure_s=calls[first].departure_s + _STEP_S, passes=False)
                calls[first + 1 :] = [_shifted(call, _STEP_S) for call in calls[first + 1 :]]
        calls[0] = replace(calls[0], arrival_s=calls[0].departure_s)
        for before, call in pairwise(calls):
            self._booked[LINK_BETWEEN[before.station.name, call.station.name]].append((before.departure_s, call))
        return Working(train_id, service.line, service.train_class, tuple(calls))

    def _is_free(self, before: Call, call: Call) -> bool:
        link = LINK_BETWEEN[before.station.name, call.station.name]
        ours = (before.departure_s, call)
        return all(
            _can_follow(link, theirs, ours) if theirs[0] <= ours[0] else _can_follow(link, ours, theirs)
            for theirs in self._booked[link]
            if abs(theirs[0] - ours[0]) < 1800
        )


def _can_follow(link: Link, leader: tuple[int, Call], follower: tuple[int, Call]) -> bool:
    (leader_enters_s, ahead), (follower_enters_s, behind) = leader, follower
    if link.single:
        return follower_enters_s >= ahead.arrival_s + _RULES.handover_s + _BUFFER_S
    if ahead.station != behind.station:
        return True
    gap_s = min(follower_enters_s - leader_enters_s, behind.arrival_s - ahead.arrival_s)
    platform_free = ahead.station.loop or behind.arrival_s >= ahead.departure_s + _RULES.platform_s + _BUFFER_S
    return gap_s >= _RULES.headway_s + _BUFFER_S and platform_free


def _unhindered(service: Service, stations: tuple[str, ...], start_s: int) -> list[Call]:
    calls = [Call(STATIONS[stations[0]], None, start_s, start_s, 0, 0)]
    for before, name in pairwise(stations):
        link, station = LINK_BETWEEN[before, name], STATIONS[name]
        passes = service.calls_at is not None and name not in service.calls_at
        speed_kmh = _SINGLE_LINE_KMH if link.single else service.speed_kmh
        running_s = round(link.km / speed_kmh * 3600) + _START_OR_STOP_S * (2 - passes - calls[-1].passes)
        arrival_s = calls[-1].departure_s + ceil(running_s * (1 + _RUNNING_SLACK) / 10) * 10
        min_dwell_s, dwell_s = (0, 0) if passes or name == stations[-1] else _DWELL_S[station.busy]
        calls.append(Call(station, link, arrival_s, arrival_s + dwell_s, running_s, min_dwell_s, passes))
    return calls


def _with_overtakes(runs: list[Working]) -> list[Working]:
    """Note each call at which a train that comes in later, by the same line, leaves first by the same line."""
    through: dict[tuple[str, ...], list[tuple[Working, int]]] = defaultdict(list)
    for run in runs:
        for index in range(1, len(run.calls) - 1):
            through[tuple(call.station.name for call in run.calls[index - 1 : index + 2])].append((run, index))
    calls = {run.train_id: list(run.calls) for run in runs}
    for visits in through.values():
        visits.sort(key=lambda visit: visit[0].calls[visit[1]].arrival_s)
        for (slow, index), (fast, fast_index) in pairwise(visits):
            if fast.calls[fast_index].departure_s < slow.calls[index].departure_s:
                calls[slow.train_id][index] = replace(slow.calls[index], overtaken_by=fast.train_id)
    return [replace(run, calls=tuple(calls[run.train_id])) for run in runs]


def _shifted(call: Call, by_s: int) -> Call:
    return replace(call, arrival_s=call.arrival_s + by_s, departure_s=call.departure_s + by_s)


def _renamed(runs: list[Working], region: int) -> WorkingTimetable:
    names = station_names(region)
    suffix = f"-{region + 1}" if region else ""
    later_s = region * 70 % 1800
    stations = {name: replace(station, name=names[name]) for name, station in STATIONS.items()}
    links = {link: replace(link, start=names[link.start], end=names[link.end]) for link in LINKS}

    def copy(call: Call) -> Call:
        return Call(
            stations[call.station.name],
            call.link and links[call.link],
            call.arrival_s + later_s,
            call.departure_s + later_s,
            call.min_running_s,
            call.min_dwell_s,
            call.passes,
            call.overtaken_by and call.overtaken_by + suffix,
        )

    copies = (
        Working(
            run.train_id + suffix,
            run.line + suffix.replace("-", " "),
            run.train_class,
            tuple(map(copy, run.calls)),
            run.formed_by and run.formed_by + suffix,
        )
        for run in runs
    )
    return WorkingTimetable(tuple(copies), tuple(links.values()))
