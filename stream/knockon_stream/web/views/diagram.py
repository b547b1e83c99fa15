"""The list of lines, and everything needed to draw one. Its times are epoch seconds, to keep it small."""

from collections.abc import Iterator
from datetime import date
from itertools import islice, pairwise

from pydantic import BaseModel, Field

from knockon_schemas.outputs import RunStatus
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import Event, Train
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NotFound
from knockon_stream.web.lateness import is_presumed_in
from knockon_stream.web.lines import LONGEST_BYPASS, Line, best_line
from knockon_stream.web.views.common import Page, Paging, Place, RunName, run_of
from knockon_stream.web.views.trains import find_train

SHORTEST_SPAN_S, LONGEST_SPAN_S = 90 * MINUTE, 3 * HOUR
SPAN_IN_JOURNEYS = 1.6
SHARE_IN_THE_PAST = 0.45
TICK_S = 15 * MINUTE
CAUSES_MARKED = 5
LONGEST_DETOUR_S = HOUR
IMPOSSIBLY_FAST = 6  # times the line's usual speed: the train took a short cut, as in closing a loop


class LineSummary(BaseModel):
    name: str
    through: list[str] = Field(description="Names it to /api/line.")
    stations: int


class LineStation(BaseModel):
    name: str
    distance: float = Field(description="From 0 to 1, roughly in proportion to running time.")
    calls: int = Field(description="Runs seen to call here; 0 at a passing point.")


class Path(RunName):
    """One unbroken stretch of a run along the line."""

    destination: str
    status: RunStatus
    delay_s: int | None
    delay_minutes: int | None = Field(description="As it stands now.")
    planned: list[tuple[float, int]] = Field(description="Distance and time.")
    actual: list[tuple[float, int, int]] = Field(description="Distance, time and delay.")
    forecast: list[tuple[float, int, int, int, int]] = Field(description="Distance, time, delay, lower and upper.")
    distance: float | None = Field(description="Where it is reckoned to be now, if that is on this stretch.")


class Mark(RunName):
    """Where a primary delay began that went on to delay other trains."""

    distance: float
    time: int
    knock_on_s: int
    knock_on_minutes: int


class DisruptedArea(Place):
    """The two distances are the same at a station."""

    distances: tuple[float, float]
    since: int
    until: int | None
    minutes_lost: int


class Diagram(LineSummary):
    start: int
    now: int
    end: int
    ticks: list[tuple[int, str]] = Field(description="Each quarter of an hour, with its local time.")
    stops: list[LineStation]
    paths: list[Path]
    causes: list[Mark]
    disruptions: list[DisruptedArea]


def line_list(analysis: Analysis, paging: Paging) -> Page[LineSummary]:
    return paging.of(analysis.lines, _summary)


def diagram_of_train(analysis: Analysis, train_id: str, service_date: date | None) -> Diagram:
    return diagram(analysis, tuple(set(find_train(analysis, train_id, service_date).plan.stations)))


def diagram_of_headline(analysis: Analysis) -> Diagram:
    return diagram(analysis, tuple(analysis.headline.plan.stations) if analysis.headline else ())


def diagram(analysis: Analysis, through: tuple[str, ...]) -> Diagram:
    line, now = _chosen_line(analysis, through), analysis.state.clock
    span_s = min(max(line.times_s[-1] * SPAN_IN_JOURNEYS, SHORTEST_SPAN_S), LONGEST_SPAN_S)
    start = now - round(SHARE_IN_THE_PAST * span_s)
    end = start + round(span_s)
    trains = {train: None for station in line.stations for train in analysis.state.by_station.get(station, [])}
    paths = [
        _path(train, leg, line, analysis)
        for train in sorted(trains, key=lambda train: train.plan.key)
        if train.plan.scheduled[0] <= end
        for leg in _legs(train, line)
        if leg[0].scheduled <= end and max(max(event.time, event.scheduled) for event in leg) >= start
    ]
    stops = [
        LineStation(name=name, distance=distance, calls=calls)
        for name, distance, calls in zip(line.stations, line.distances, line.calls, strict=True)
    ]
    ticks = [(time, f"{analysis.state.local(time):%H:%M}") for time in range(start + -start % TICK_S, end, TICK_S)]
    return Diagram(
        **dict(_summary(line)),
        start=start,
        now=now,
        end=end,
        ticks=ticks,
        stops=stops,
        paths=paths,
        causes=list(islice(_marks(analysis, line, start), CAUSES_MARKED)),
        disruptions=list(_disrupted_areas(analysis, line, start)),
    )


def _marks(analysis: Analysis, line: Line, start: int) -> Iterator[Mark]:
    """A disruption has a mark of its own."""
    for cause in analysis.causes:
        if cause.others and not cause.disruption and cause.start.time >= start and cause.start.station in line.index:
            yield Mark(
                **cause.start._asdict(),
                distance=line.distances[line.index[cause.start.station]],
                knock_on_s=sum(harm.delay_s for harm in cause.others),
                knock_on_minutes=cause.knock_on_minutes,
            )


def _disrupted_areas(analysis: Analysis, line: Line, start: int) -> Iterator[DisruptedArea]:
    for found in analysis.state.disruptions:
        ends = found.station, found.to_station or found.station
        if all(end in line.index for end in ends) and (found.until is None or found.until >= start):
            near, far = sorted(line.distances[line.index[end]] for end in ends)
            yield DisruptedArea(
                station=found.station,
                to_station=found.to_station,
                distances=(near, far),
                since=found.since,
                until=found.until,
                minutes_lost=found.lost_minutes,
            )


def _chosen_line(analysis: Analysis, through: tuple[str, ...]) -> Line:
    line = best_line(analysis.lines, through) if through else next(iter(analysis.lines), None)
    if line is None:
        raise NotFound("No plan so far runs along such a line.")
    return line


def _summary(line: Line) -> LineSummary:
    return LineSummary(name=line.name, through=list(line.through), stations=len(line.stations))


def _legs(train: Train, line: Line) -> Iterator[list[Event]]:
    """The train's events on the line, split wherever it leaves the line for a while."""
    legs: list[list[Event]] = []
    last_number, last_index = -LONGEST_BYPASS - 2, 0
    for number, call in enumerate(train.calls):
        if (index := line.index.get(call.station)) is None:
            continue
        events = [event for event in (call.arrival, call.departure) if event]
        takes_s = events[0].scheduled - legs[-1][-1].scheduled + MINUTE if legs else 0
        usual_s = abs(line.times_s[index] - line.times_s[last_index])
        elsewhere = usual_s > IMPOSSIBLY_FAST * takes_s or takes_s > usual_s + LONGEST_DETOUR_S
        if elsewhere or number - last_number > LONGEST_BYPASS + 1:
            legs.append([])
        legs[-1] += events
        last_number, last_index = number, index
    stations = train.plan.stations
    return (leg for leg in legs if stations[leg[0].position] != stations[leg[-1].position] or len(leg) > 2)


def _path(train: Train, leg: list[Event], line: Line, analysis: Analysis) -> Path:
    now = analysis.state.clock
    placed = [(line.distances[line.index[train.plan.stations[event.position]]], event) for event in leg]
    actual = [(at, e.time, e.time - e.scheduled) for at, e in placed if e.reported and e.dependable]
    # A point that seldom reports has probably been passed once it is due, though its forecast cannot say so.
    forecast = [
        (at, e.time, e.time - e.scheduled, e.lower, e.upper)
        for at, e in placed
        if e.time and not e.reported and (e.dependable or e.time > now + 2 * MINUTE)
    ]
    if train.actual and is_presumed_in(train, now) and not analysis.disruptions_on(train):
        forecast = []
    course = [point[:2] for point in actual[-1:]] + [point[:2] for point in forecast]
    return Path(
        **run_of(train),
        destination=train.destination,
        status=train.status,
        delay_s=train.delay_s,
        delay_minutes=analysis.minutes_late(train),
        planned=[(at, event.scheduled) for at, event in placed],
        actual=actual,
        forecast=forecast,
        distance=_distance_now(course, now) if actual else None,
    )


def _distance_now(points: list[tuple[float, int]], now: int) -> float | None:
    for (here, leaves), (there, arrives) in pairwise(points):
        share = min(max((now - leaves) / max(arrives - leaves, 1), 0), 1)
        if share < 1 or (there, arrives) == points[-1]:
            return round(here + share * (there - here), 4)
    return None
