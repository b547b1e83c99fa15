"""The list of stations, and a station's board."""

from collections.abc import Iterator

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas.messages import EventKind
from knockon_schemas.outputs import RunStatus
from knockon_stream.engine.times import MINUTE, local
from knockon_stream.engine.view import Event, Train
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NotFound
from knockon_stream.web.views.common import TIMETABLED, Page, Paging, RunName, Timing, folded, run_of, timing

CANCELLED_SHOWN_FOR_S = 5 * MINUTE
LOST_SHOWN_FOR_S = 60 * MINUTE


class Station(BaseModel):
    name: str


class BoardEntry(RunName):
    origin: str
    destination: str
    status: RunStatus
    timetabled: bool = Field(description=TIMETABLED)
    last_station: str | None = Field(description="Where it last reported.")
    last_report_at: AwareDatetime | None
    last_report_inferred: bool = Field(False, description="That time was worked out from its positions.")
    timing: Timing
    platform: str | None = None


def station_list(analysis: Analysis, search: str, paging: Paging) -> Page[Station]:
    wanted = folded(search.strip())
    names = [name for name in _stations(analysis) if wanted in folded(name)]
    names.sort(key=lambda name: (not folded(name).startswith(wanted), folded(name)))
    return paging.of(names, lambda name: Station(name=name))


def board(analysis: Analysis, station: str, kind: EventKind, paging: Paging) -> Page[BoardEntry]:
    state = analysis.state
    if station not in state.by_station and station not in _stations(analysis):
        raise NotFound(f"No train is planned at a station called {station}.")
    due = [
        (train, event)
        for train in state.by_station.get(station, [])
        for event in _calls_at(train, station, kind)
        if not train.deleted and _is_awaited(train, event, state.clock)
    ]
    return paging.of(sorted(due, key=lambda item: item[1].display or item[1].scheduled), lambda item: _entry(*item))


def _stations(analysis: Analysis) -> set[str]:
    return {*analysis.state.by_station, *(station for line in analysis.lines for station in line.stations)}


def _calls_at(train: Train, station: str, kind: EventKind) -> Iterator[Event]:
    for call in train.calls:
        if call.station == station and train.plan.serves_passengers(call.last.position):
            event = train.alighting(call.stop_sequence) if kind == "arrival" else train.boarding(call.stop_sequence)
            if event:
                yield event


def _is_awaited(train: Train, event: Event, now: int) -> bool:
    if event.cancelled:
        return event.scheduled >= now - CANCELLED_SHOWN_FOR_S
    if event.position <= train.passed:
        return False
    return train.is_active or (train.status == "lost" and event.scheduled >= now - LOST_SHOWN_FOR_S)


def _entry(train: Train, event: Event) -> BoardEntry:
    plan = train.plan
    return BoardEntry(
        **run_of(train),
        origin=train.origin_of(event),
        destination=train.destination_from(event),
        status=train.status,
        timetabled=train.timetabled,
        last_station=plan.stations[train.reached] if train.actual else None,
        last_report_inferred=bool(train.actual) and bool(train.records["inferred"][train.reached]),
        last_report_at=local(train.actual[train.reached], plan.zone) if train.actual else None,
        timing=timing(event, plan),
        platform=plan.platform(event.position),
    )
