"""Lines to draw, worked out from the plans alone.

A feed's own line names are no help: they may be missing, or differ for every pair of termini. So the routes that trains
take are laid down busiest first. Each either fits a line that is there already, or starts a new one. Lines share their
trunks, and a line's chart shows every train that runs along any part of it.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from statistics import median

from knockon_stream.engine import RunKey, Timetable
from knockon_stream.engine.times import DAY

FORGET_ROUTES_AFTER_S = 2 * DAY
LONGEST_BYPASS = 3  # stations; a longer way round is a line of its own
EXTENDS_IF_COVERS = 0.7
# So that stations stay apart and no one stretch fills the chart, as multiples of the line's median stretch.
SHORTEST_STRETCH, LONGEST_STRETCH = 0.45, 4.0


@dataclass
class _Route:
    times_s: dict[str, int]  # from its start, in running order, and without dwells
    calls: set[str]
    runs: int = 0
    last_seen: int = 0


@dataclass(frozen=True)
class Line:
    """`through` is its two ends and, if another line has the same ends, between them a station of its own."""

    through: tuple[str, ...]
    stations: list[str]
    times_s: list[float]  # usual running time from the first station
    distances: list[float]  # where to draw each station, from 0 to 1
    calls: list[int]  # runs seen to call at each

    @property
    def name(self) -> str:
        first, *via, last = self.through
        return f"{first} \N{EN DASH} {last}" + "".join(f" via {station}" for station in via)

    @cached_property
    def index(self) -> dict[str, int]:
        return {station: index for index, station in enumerate(self.stations)}


class LineFinder:
    """Remembers the routes that it has been shown, so that lines stay put as trains come and go."""

    def __init__(self) -> None:
        self._routes: dict[tuple[str, ...], _Route] = {}
        self._seen: dict[RunKey, Timetable] = {}
        self._lines: list[Line] = []

    def lines(self, plans: Iterable[Timetable], now: int) -> list[Line]:
        """The busiest first."""
        known = set(self._routes)
        earlier, self._seen = self._seen, {plan.key: plan for plan in plans}
        for key, plan in self._seen.items():
            if earlier.get(key) is not plan:
                self._note(plan, now)
        self._routes = {way: r for way, r in self._routes.items() if now - r.last_seen < FORGET_ROUTES_AFTER_S}
        if self._routes.keys() != known:
            self._lines = _lay_out(list(self._routes.values()))
        return self._lines

    def _note(self, plan: Timetable, now: int) -> None:
        times_s: dict[str, int] = {}
        running_s, last_station, last_time = 0, plan.stations[0], plan.scheduled[0]
        for station, time in zip(plan.stations, plan.scheduled, strict=True):
            if station != last_station:
                if station in times_s:
                    break  # a loop is drawn once round
                running_s += time - last_time
            times_s[station], last_station, last_time = running_s, station, time
        if len(times_s) > 1:
            route = self._routes.setdefault(tuple(times_s), _Route(times_s, set()))
            route.calls.update(at for position, at in enumerate(plan.stations) if not plan.passes(position))
            route.runs, route.last_seen = route.runs + 1, now


def best_line(lines: list[Line], through: Collection[str]) -> Line | None:
    """The line that they name or else the one with most of these stations on it, and of those the shortest."""
    if named := next((line for line in lines if line.through == tuple(through)), None):
        return named
    best = max(lines, key=lambda line: (sum(at in line.index for at in through), -len(line.stations)), default=None)
    return best if best and any(station in best.index for station in through) else None


def _lay_out(routes: list[_Route]) -> list[Line]:
    laid: list[dict[str, float]] = []  # each line's stations in order, with their running times
    lines_at: dict[str, set[int]] = {}
    for route in sorted(routes, key=lambda route: (-route.runs * len(route.times_s), tuple(route.times_s))):
        nearby = Counter(number for station in route.times_s for number in sorted(lines_at.get(station, ())))
        for number, _ in nearby.most_common():
            if merged := _merged(laid[number], route.times_s):
                laid[number] = merged
                break
        else:
            number = len(laid)
            laid.append(dict(route.times_s))
        for station in laid[number]:
            lines_at.setdefault(station, set()).add(number)
    calls: Counter[str] = Counter()
    for route in routes:
        calls.update(dict.fromkeys(route.calls, route.runs))
    lines: dict[tuple[str, ...], Line] = {}
    for times_s in laid:
        line = _line(times_s, calls, lines)
        lines.setdefault(line.through, line)
    return list(lines.values())


def _merged(line: dict[str, float], route: dict[str, int]) -> dict[str, float] | None:
    """The line with the route's other stations fitted in, or None if the route branches off it."""
    index = {station: number for number, station in enumerate(line)}
    stations = list(route)
    shared = [station for station in stations if station in index]
    if len(shared) < 2:
        return None
    if index[shared[0]] > index[shared[-1]]:
        stations, shared = stations[::-1], shared[::-1]
    merged, at = dict(line), {station: number for number, station in enumerate(stations)}

    def apart_s(one: str, other: str) -> int:
        return max(abs(route[one] - route[other]), abs(at[one] - at[other]))

    for before, after in pairwise(shared):
        between, skipped = stations[at[before] + 1 : at[after]], index[after] - index[before] - 1
        if skipped < 0 or (skipped and len(between) > LONGEST_BYPASS):
            return None
        for station in between if not skipped else ():
            share = min(apart_s(before, station) / apart_s(before, after), 0.99)
            merged[station] = line[before] + share * (line[after] - line[before])
    covers = index[shared[-1]] - index[shared[0]] + 1 >= EXTENDS_IF_COVERS * len(line)
    ends = (
        (shared[0], 0, -1, stations[: at[shared[0]]]),
        (shared[-1], len(line) - 1, 1, stations[at[shared[-1]] + 1 :]),
    )
    for junction, end, outwards, beyond in ends:
        if beyond and not (covers and index[junction] == end):
            return None
        merged.update({station: line[junction] + outwards * apart_s(junction, station) for station in beyond})
    return dict(sorted(merged.items(), key=lambda item: item[1]))


def _line(times_s: dict[str, float], calls: Counter[str], others: dict[tuple[str, ...], Line]) -> Line:
    stations = list(times_s)
    if (-calls[stations[-1]], stations[-1]) < (-calls[stations[0]], stations[0]):  # the busier end comes first
        stations.reverse()
    stretches_s = [max(abs(times_s[one] - times_s[other]), 1) for one, other in pairwise(stations)]
    usual_s = median(stretches_s)
    drawn = [min(max(stretch_s / usual_s, SHORTEST_STRETCH), LONGEST_STRETCH) for stretch_s in stretches_s]
    through: tuple[str, ...] = stations[0], stations[-1]
    if (twin := others.get(through)) and (own := [station for station in stations if station not in twin.index]):
        through = stations[0], own[len(own) // 2], stations[-1]
    return Line(
        through,
        stations,
        list(accumulate(stretches_s, initial=0.0)),
        [round(distance / sum(drawn), 4) for distance in accumulate(drawn, initial=0.0)],
        [calls[station] for station in stations],
    )
