"""Lists of trains, and one train with the story of its delay."""

from datetime import date

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas.outputs import DelayType, Recommendation, RunStatus
from knockon_stream.engine.view import Train
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NetworkCache, NotFound
from knockon_stream.web.drivers import drivers_of
from knockon_stream.web.knock_ons import KnockOn, Way
from knockon_stream.web.lines import best_line
from knockon_stream.web.views.common import Page, Paging, Run, Timing, folded, run_of, timing

_STATUS_ORDER = ("running", "planned", "lost", "cancelled", "finished")


class TrainSummary(Run):
    line: str | None = Field(description="As its plan names it.")
    origin: str
    destination: str
    status: RunStatus
    delay_s: int | None = Field(description="At its last report or, before it starts, as forecast for its start.")
    delay_type: DelayType
    last_station: str | None = Field(description="Where it last reported.")
    start: Timing
    end: Timing


class Stop(BaseModel):
    stop_sequence: int
    station: str
    passes: bool
    arrival: Timing | None
    departure: Timing | None


class Delayed(Run):
    """Where a delay reached a train."""

    station: str
    time: AwareDatetime
    delay_s: int | None = Field(description="Its delay there; null if that run has been forgotten.")


class ExpectedKnockOn(Run):
    """The other train of a pair in which one is expected to delay the other."""

    station: str
    time: AwareDatetime
    way: Way
    added_s: int


class Story(BaseModel):
    """Where a train's delay came from, and where it is going."""

    train: TrainSummary
    chain: list[Delayed] = Field(description="From the root cause to this train; empty if it is not late.")
    expected_causes: list[ExpectedKnockOn] = Field(description="The trains that are expected to delay it.")
    has_delayed: list[Delayed]
    will_delay: list[ExpectedKnockOn]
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
    explanation: Explanation | None = Field(description="Null if nothing is forecast for it.")


def train_list(analysis: Analysis, search: str, status: RunStatus | None, paging: Paging) -> Page[TrainSummary]:
    wanted = folded(search.strip())

    def matches(train: Train) -> bool:
        names = train.plan.train_id, train.plan.stations[0], train.plan.stations[-1], train.plan.line or ""
        return status in (None, train.status) and any(wanted in folded(name) for name in names)

    def order(train: Train) -> tuple[bool, int, int, int]:
        delay_s = train.delay_s or 0 if train.status == "running" else 0
        exact = folded(train.plan.train_id) == wanted
        return not exact, _STATUS_ORDER.index(train.status), -delay_s, train.plan.scheduled[0]

    return paging.of(sorted(filter(matches, analysis.state.trains), key=order), _summary)


def headline(analysis: Analysis) -> Headline:
    return Headline(story=_story(analysis, analysis.headline) if analysis.headline else None)


def train_detail(analysis: Analysis, cache: NetworkCache, train_id: str, service_date: date | None) -> TrainDetail:
    train = find_train(analysis, train_id, service_date)
    zone, explanation = train.plan.zone, None
    stops = [
        Stop(
            stop_sequence=call.stop_sequence,
            station=call.station,
            passes=call.last.passes,
            arrival=timing(call.arrival, zone) if call.arrival else None,
            departure=timing(call.departure, zone) if call.departure else None,
        )
        for call in train.calls
    ]
    if breakdown := cache.breakdown(train.plan.key):
        drivers = [Driver(meaning=meaning, seconds=seconds) for meaning, seconds in drivers_of(breakdown)]
        explanation = Explanation(station=breakdown.station, delay_s=breakdown.predicted_s, drivers=drivers)
    return TrainDetail(**dict(_story(analysis, train)), stops=stops, explanation=explanation)


def find_train(analysis: Analysis, train_id: str, service_date: date | None) -> Train:
    if train := analysis.state.find(train_id, service_date):
        return train
    raise NotFound(f"There is no train {train_id} just now. A run is kept from its plan until two hours after it ends.")


def _summary(train: Train) -> TrainSummary:
    plan = train.plan
    return TrainSummary(
        **run_of(train),
        line=plan.line,
        origin=plan.stations[0],
        destination=train.destination,
        status=train.status,
        delay_s=train.delay_s,
        delay_type=train.delay_type,
        last_station=plan.stations[train.reached] if train.actual else None,
        start=timing(train.calls[0].last, plan.zone),
        end=timing(train.end, plan.zone),
    )


def _story(analysis: Analysis, train: Train) -> Story:
    state = analysis.state

    def expected(other: Train, knock_on: KnockOn) -> ExpectedKnockOn:
        station, time = knock_on.train.plan.stations[knock_on.event.position], state.local(knock_on.event.time)
        return ExpectedKnockOn(**run_of(other), station=station, time=time, way=knock_on.way, added_s=knock_on.added_s)

    held = [(other.spot(at), other.events[at].delay_s) for other, at in analysis.delay_graph.held_by(train)]
    chain, has_delayed = (
        [Delayed(**spot._asdict() | {"time": state.local(spot.time)}, delay_s=delay_s) for spot, delay_s, *_ in links]
        for links in (analysis.delay_graph.chain_to(train), held)
    )
    line = best_line(analysis.lines, set(train.plan.stations))
    return Story(
        train=_summary(train),
        chain=chain,
        expected_causes=[expected(each.cause, each) for each in analysis.knock_ons if each.train is train],
        has_delayed=has_delayed,
        will_delay=[expected(each.train, each) for each in analysis.knock_ons if each.cause is train],
        recommendations=analysis.advice_on(train),
        through=list(line.through) if line else [],
    )
