"""Lists of trains, and one train with the story of its delay."""

from datetime import date

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas.outputs import DelayType, HeldBy, Recommendation, RunStatus
from knockon_stream.engine.times import minutes_late
from knockon_stream.engine.view import (
    ForecastBreakdown,
    Link,
    Train,
    UsualRunning,
    enquiries,
    forecast_breakdown,
    usual_running,
)
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NetworkCache, NotFound
from knockon_stream.web.drivers import drivers_of
from knockon_stream.web.knock_ons import KnockOn
from knockon_stream.web.lines import best_line
from knockon_stream.web.views.common import AS_SHOWN, TIMETABLED, Page, Paging, RunName, Timing, folded, run_of, timing
from knockon_stream.web.views.disruptions import Disruption, described

_STATUS_ORDER = ("running", "planned", "lost", "cancelled", "finished")
_CLOSED_TO_PASSENGERS = ("set_down_only", "pick_up_only", "technical")
LEAST_USUAL_DAYS = 3


class TrainSummary(RunName):
    line: str | None = Field(description="As its plan names it.")
    origin: str
    destination: str
    status: RunStatus
    timetabled: bool = Field(description=TIMETABLED)
    delay_s: int | None = Field(description="At its last report or, if it has none, as forecast for its next event.")
    delay_type: DelayType
    last_station: str | None = Field(description="Where it last reported.")
    last_report: Timing | None
    delay_minutes: int | None = Field(description="As it stands now. " + AS_SHOWN)
    presumed: bool = Field(description="Whether `delay_minutes` is a forecast, because a report is overdue.")
    start: Timing
    end: Timing


class Usual(BaseModel):
    """How this service has run at a stop. Recent days count most."""

    days: int
    delay_s: int = Field(description="Near the median.")
    late_share: float = Field(description="Of the days, five minutes late or more.")


class Stop(BaseModel):
    stop_sequence: int
    station: str
    passes: bool
    reached: bool = Field(description="By its reports or, if it sends none, by the times that we were told.")
    arrival: Timing | None
    departure: Timing | None
    usual: Usual | None = Field(description="Of its departure or else its arrival; null until it is known.")
    set_down_only: bool = False
    pick_up_only: bool = False
    technical: bool = Field(False, description="It stops, but not for passengers.")


class Delayed(RunName):
    """Where a delay reached a train."""

    station: str
    time: AwareDatetime
    delay_s: int | None = Field(description="Its delay there; null if that run has been forgotten.")
    delay_minutes: int | None = Field(description=AS_SHOWN)
    way: HeldBy | None = Field(description="How another train held it there, if one did.")


class ExpectedKnockOn(RunName):
    """The other train of a pair in which one is expected to delay the other."""

    station: str
    time: AwareDatetime
    way: HeldBy
    added_s: int


class Story(BaseModel):
    """Where a train's delay came from, and where it is going."""

    train: TrainSummary
    chain: list[Delayed] = Field(description="From the root cause to this train; empty if it is not late.")
    expected_causes: list[ExpectedKnockOn] = Field(description="The trains that are expected to delay it.")
    has_delayed: list[Delayed] = Field(description="The trains that its delay has reached, through others too.")
    will_delay: list[ExpectedKnockOn]
    disruptions: list[Disruption] = Field(description="Those that it has lost time in, or is heading into.")
    recommendations: list[Recommendation]
    through: list[str] = Field(description="Names its line to /api/line.")


class Headline(BaseModel):
    story: Story | None = Field(description="Null if no train is late.")


class Driver(BaseModel):
    meaning: str
    seconds: int


class Explanation(BaseModel):
    """The delay forecast for the train's furthest stop, in parts that add up to it."""

    station: str
    delay_s: int
    drivers: list[Driver]


class TrainDetail(Story):
    stops: list[Stop]
    late_threshold_s: int
    explanation: Explanation | None = Field(description="Null if nothing is forecast for it.")


def train_list(analysis: Analysis, search: str, status: RunStatus | None, paging: Paging) -> Page[TrainSummary]:
    wanted = folded(search.strip())

    def matches(train: Train) -> bool:
        names: tuple[str, ...] = (
            train.plan.train_id,
            train.plan.stations[0],
            train.plan.stations[-1],
            train.plan.line or "",
        )
        names += (train.origin, train.destination) if wanted and train.records["cancelled"].any() else ()
        return status in (None, train.status) and any(wanted in folded(name) for name in names)

    def order(train: Train) -> tuple[bool, int, int, int]:
        delay_s = analysis.ranking_delay_s(train) if train.status == "running" else 0
        exact = folded(train.plan.train_id) == wanted
        return not exact, _STATUS_ORDER.index(train.status), -delay_s, train.plan.scheduled[0]

    return paging.of(sorted(filter(matches, analysis.state.trains), key=order), lambda train: _summary(analysis, train))


def headline(analysis: Analysis) -> Headline:
    return Headline(story=_story(analysis, analysis.headline) if analysis.headline else None)


def train_detail(analysis: Analysis, cache: NetworkCache, train_id: str, service_date: date | None) -> TrainDetail:
    train = find_train(analysis, train_id, service_date)
    with cache.enquiry() as engine:
        breakdown, usual = forecast_breakdown(engine, train.plan.key), usual_running(engine, train.plan.key)
    stops = [
        Stop(
            stop_sequence=call.stop_sequence,
            station=call.station,
            passes=call.last.passes,
            reached=(call.arrival or call.last).position <= train.passed,
            arrival=timing(call.arrival, train.plan) if call.arrival else None,
            departure=timing(call.departure, train.plan) if call.departure else None,
            usual=_usual([usual.get(event.position) for event in (call.departure, call.arrival) if event]),
            **{name: True for name in _CLOSED_TO_PASSENGERS if train.plan.detail(call.last.position, name)},
        )
        for call in train.calls
    ]
    return TrainDetail(
        **dict(_story(analysis, train)),
        stops=stops,
        late_threshold_s=cache.late_threshold_s,
        explanation=_explanation(train, breakdown) if breakdown else None,
    )


def onward(
    enquiry: enquiries.Enquiry, stop: enquiries.Stop, paging: Paging, transfer_s: int | None, within_minutes: int
) -> Page[enquiries.Connection]:
    return paging.of(enquiry.onward(stop, transfer_s, within_minutes), enquiry.described)


def _usual(events: list[UsualRunning | None]) -> Usual | None:
    known = next((each for each in events if each and each.days >= LEAST_USUAL_DAYS), None)
    return Usual(days=known.days, delay_s=known.delay_s, late_share=round(known.late_share, 3)) if known else None


def _explanation(train: Train, breakdown: ForecastBreakdown) -> Explanation | None:
    """The engine may have moved on since it was copied, and the parts must add up to the forecast shown beside them."""
    there = [event for event in train.events if train.plan.stations[event.position] == breakdown.station]
    event = next((each for each in reversed(there) if each.time and not each.reported), None)
    if event is None or event.delay_s is None:
        return None
    parts = drivers_of(breakdown._replace(predicted_s=event.delay_s))
    drivers = [Driver(meaning=meaning, seconds=seconds) for meaning, seconds in parts]
    return Explanation(station=breakdown.station, delay_s=event.delay_s, drivers=drivers)


def find_train(analysis: Analysis, train_id: str, service_date: date | None) -> Train:
    if train := analysis.state.find(train_id, service_date):
        return train
    raise NotFound(enquiries.NO_SUCH_TRAIN.format(train_id))


def _summary(analysis: Analysis, train: Train) -> TrainSummary:
    plan, present = train.plan, analysis.present_delay(train)
    return TrainSummary(
        **run_of(train),
        line=plan.line,
        origin=train.origin,
        destination=train.destination,
        status=train.status,
        timetabled=train.timetabled,
        delay_s=train.delay_s,
        delay_type=train.delay_type,
        last_station=plan.stations[train.reached] if train.actual else None,
        last_report=timing(train.events[train.reached], plan) if train.actual else None,
        delay_minutes=analysis.minutes_late(train),
        presumed=bool(present and present.presumed),
        start=timing(train.start, plan),
        end=timing(train.end, plan),
    )


def _knock_on_from(analysis: Analysis, train: Train) -> list[Delayed]:
    """The trains of the incidents that began with it, with the figures that those give."""
    state = analysis.state
    own = [each for each in state.incidents if each.others and not each.disruption and each.start[:2] == train.plan.key]
    return [
        Delayed(
            service_date=harm.run[0],
            train_id=harm.run[1],
            station=harm.station,
            time=state.local(harm.time),
            delay_s=harm.delay_s,
            delay_minutes=harm.minutes,
            way=harm.way,
        )
        for harm in sorted((harm for incident in own for harm in incident.others), key=lambda harm: harm.time)
    ]


def _story(analysis: Analysis, train: Train) -> Story:
    state, graph = analysis.state, analysis.delay_graph

    def expected(other: Train, knock_on: KnockOn) -> ExpectedKnockOn:
        return ExpectedKnockOn(
            **run_of(other),
            station=knock_on.train.plan.stations[knock_on.event.position],
            time=state.local(knock_on.event.time),
            way=knock_on.way,
            added_s=knock_on.added_s,
        )

    def delayed(link: Link) -> Delayed:
        spot, delay_s, way = link
        minutes = None if delay_s is None else minutes_late(spot.time - delay_s, spot.time)
        fields = spot._asdict() | {"time": state.local(spot.time)}
        return Delayed(**fields, delay_s=delay_s, delay_minutes=minutes, way=way)

    line = best_line(analysis.lines, set(train.plan.stations))
    return Story(
        train=_summary(analysis, train),
        chain=[delayed(link) for link in graph.chain_to(train)],
        expected_causes=[expected(each.cause, each) for each in analysis.knock_ons if each.train is train],
        has_delayed=_knock_on_from(analysis, train) or [delayed(Link.at(*each)) for each in graph.reached_by(train)],
        will_delay=[expected(each.train, each) for each in analysis.knock_ons if each.cause is train],
        disruptions=[described(analysis, each) for each in analysis.disruptions_on(train)],
        recommendations=analysis.advice_on(train),
        through=list(line.through) if line else [],
    )
