"""The map. Its tracks seldom change, so they are a view apart from the trains on them."""

from functools import lru_cache
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, Field

from knockon_stream.engine.times import local
from knockon_stream.engine.view import Location, Train
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.atlas import Atlas
from knockon_stream.web.cache import NotFound
from knockon_stream.web.lateness import is_presumed_in
from knockon_stream.web.views.common import AS_SHOWN, Place, RunName, run_of

Point = Annotated[tuple[float, float], Field(description="Latitude and longitude.")]

NO_MAP = (
    "There is no map, because no stop has coordinates. They come from stop_lat and stop_lon in GTFS, or from latitude "
    "and longitude in a plan's stops or a history table."
)


class MapStation(BaseModel):
    station: str
    at: Point


class Tracks(BaseModel):
    stations: list[MapStation] = Field(description="Those on most routes first.")
    tracks: list[list[Point]]


class MapTrain(RunName):
    at: Point
    located_at: AwareDatetime | None = Field(description="The time of its position; null if its forecast placed it.")
    line: str | None
    destination: str
    delay_minutes: int | None = Field(description=AS_SHOWN)


class MapDisruption(Place):
    course: list[Point]


class Traffic(BaseModel):
    trains: list[MapTrain]
    unplaced: int = Field(description="Running trains that are left out, for want of coordinates.")
    disruptions: list[MapDisruption]


def tracks(analysis: Analysis) -> bytes:
    return _tracks(_atlas(analysis))


def traffic(analysis: Analysis) -> Traffic:
    atlas, state = _atlas(analysis), analysis.state
    trains, unplaced = [], 0
    for train in state.trains:
        fix = train.fix if train.fix and train.fix.location and train.fix.progress >= 0 else None
        if not (train.is_active if fix else _is_under_way(analysis, train)):
            continue
        if (at := fix.location if fix else _as_forecast(train, atlas, state.clock)) is None:
            unplaced += 1
            continue
        trains.append(
            MapTrain(
                **run_of(train),
                at=_rounded(at),
                located_at=local(fix.time, train.plan.zone) if fix else None,
                line=train.plan.line,
                destination=train.destination,
                delay_minutes=analysis.minutes_late(train),
            )
        )
    disruptions = [
        MapDisruption(station=each.station, to_station=each.to_station, course=list(map(_rounded, course)))
        for each in state.disruptions
        if each.until is None and (course := atlas.course(each.station, each.to_station))
    ]
    return Traffic(trains=trains, unplaced=unplaced, disruptions=disruptions)


def _atlas(analysis: Analysis) -> Atlas:
    if not analysis.atlas.stations:
        raise NotFound(NO_MAP if analysis.state.trains else "There is no map, because no train is planned just now.")
    return analysis.atlas


@lru_cache(8)
def _tracks(atlas: Atlas) -> bytes:
    stations = [
        MapStation(station=name, at=_rounded(atlas.stations[name])) for name, _ in atlas.routes_at.most_common()
    ]
    lines = [list(map(_rounded, track)) for track in atlas.tracks]
    return Tracks(stations=stations, tracks=lines).model_dump_json().encode()


def _is_under_way(analysis: Analysis, train: Train) -> bool:
    """Where last arrivals go unreported, the trains that have come in would otherwise pile up at the termini."""
    if train.status != "running":
        return False
    return not is_presumed_in(train, analysis.state.clock) or bool(analysis.disruptions_on(train))


def _as_forecast(train: Train, atlas: Atlas, now: int) -> Location | None:
    """Between the last event that should have happened and the next, among the stations that the map has."""
    plan, last, delay_s = train.plan, None, 0
    for position, (due, time, cancelled) in enumerate(train.records[["scheduled", "time", "cancelled"]].tolist()):
        delay_s = time - due if time else delay_s
        if (station := plan.stations[position]) not in atlas.stations or cancelled:
            continue
        if position > train.reached and due + delay_s >= now:
            if last is None:
                return atlas.stations[station]
            return atlas.between(last[0], station, min(max(now - last[1], 0) / max(due + delay_s - last[1], 1), 1))
        last = station, due + delay_s
    return last and atlas.stations[last[0]]


def _rounded(location: Location) -> Location:
    return round(location[0], 5), round(location[1], 5)
