"""A network as a whole: its state, its root causes, its recommendations and its accuracy."""

from collections import Counter
from datetime import datetime
from typing import Literal, get_args

from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas.outputs import Recommendation
from knockon_stream.engine.view import Incident, incident_id
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.lateness import Lateness, lateness
from knockon_stream.web.views.common import AS_SHOWN, Page, Paging, Place, RunName

VICTIMS_NAMED = 8


class Network(BaseModel):
    network: str
    clock: AwareDatetime = Field(description="The engine's time, which comes from the messages.")
    timezone: str = Field(description="A name such as Europe/Dublin, or an offset such as +0100.")
    model_version: str
    running: dict[Lateness, int] = Field(description="The trains now running, by their delay.")
    cancelled: int = Field(description="Cancelled runs that would be running now.")
    open_recommendations: int
    investments: int = Field(description="How many of those are policies, which are for the long term.")
    disruptions: int


class Victim(RunName):
    delay_s: int
    delay_minutes: int = Field(description=AS_SHOWN)


class RootCause(RunName):
    """A primary delay, and what it has cost other trains."""

    id: str = Field(description="Names it to /api/incident.")
    station: str
    time: AwareDatetime
    delay_s: int = Field(
        description="The most that its own train suffered from it, or all that was lost in a disruption."
    )
    knock_on_s: int = Field(description="The sum, over other trains, of the most that each suffered from it.")
    delay_minutes: int = Field(description=AS_SHOWN)
    knock_on_minutes: int
    disruption: Place | None = Field(description="If it stands for all the primary delays of a disruption.")
    trains_delayed: int
    worst_hit: list[Victim]


class HorizonAccuracy(BaseModel):
    horizon: str
    outcomes: int
    error_s: float = Field(description="The mean absolute error of the recent forecasts.")
    carried_error_s: float = Field(description="The same, had each train's delay simply been carried forward.")
    coverage: float = Field(description="The share of outcomes inside the 80% interval.")
    operator_outcomes: int = Field(description="How many of the outcomes the operator had an estimate for.")
    operator_error_s: float | None = Field(description="The operator's mean absolute error on those.")
    error_beside_operator_s: float | None = Field(description="Ours, on the same events at the same instants.")


class Accuracy(BaseModel):
    model_version: str
    drifting: bool = Field(description="Whether the errors have lately grown.")
    tree_weight: float = Field(description="For running trains: 1 if the trees are believed in full, 0 if not at all.")
    fallback: Literal["operator", "carried"] | None = Field(description="What is shown while ours have been worse.")
    reporting_lag_s: int = Field(description="How long after an event the feed may still speak without it.")
    horizons: list[HorizonAccuracy]


def network(analysis: Analysis) -> Network:
    state = analysis.state
    counts = Counter(lateness(analysis.minutes_late(train) or 0) for train in analysis.running)
    cancelled = (train.plan.scheduled for train in state.trains if train.status == "cancelled")
    return Network(
        network=state.network,
        clock=state.local(state.clock),
        timezone=state.zone,
        model_version=state.model_version,
        running={band: counts[band] for band in get_args(Lateness)},
        cancelled=sum(times[0] <= state.clock <= times[-1] for times in cancelled),
        open_recommendations=len(state.advice),
        investments=sum(advice.kind == "policy" for advice in state.advice),
        disruptions=sum(each.until is None for each in state.disruptions),
    )


def root_causes(analysis: Analysis, paging: Paging) -> Page[RootCause]:
    def show(cause: Incident) -> RootCause:
        worst_hit = sorted(cause.others, key=lambda harm: -harm.delay_s)[:VICTIMS_NAMED]
        return RootCause(
            **cause.start._asdict() | {"time": analysis.state.local(cause.start.time)},
            id=incident_id(analysis.state.network, cause.subjects[0]),
            delay_s=sum(harm.delay_s for harm in cause.own),
            delay_minutes=cause.own_minutes,
            knock_on_s=sum(harm.delay_s for harm in cause.others),
            knock_on_minutes=cause.knock_on_minutes,
            disruption=Place(station=found.station, to_station=found.to_station)
            if (found := cause.disruption)
            else None,
            trains_delayed=len(cause.others),
            worst_hit=[
                Victim(service_date=harm.run[0], train_id=harm.run[1], delay_s=harm.delay_s, delay_minutes=harm.minutes)
                for harm in worst_hit
            ],
        )

    return paging.of(analysis.causes, show)


def recommendations(analysis: Analysis, paging: Paging) -> Page[Recommendation]:
    def urgency(advice: Recommendation) -> tuple[bool, bool, datetime]:
        act_by = datetime.fromisoformat(str(advice.details.get("act_by", advice.valid_until)))
        return advice.kind != "disruption", advice.kind == "policy", act_by

    return paging.of(sorted(analysis.state.advice, key=urgency), lambda advice: advice)


def accuracy(analysis: Analysis) -> Accuracy:
    state = analysis.state
    horizons = [HorizonAccuracy(**horizon._asdict()) for horizon in state.stats.accuracy]
    return Accuracy(
        model_version=state.model_version,
        drifting=state.stats.drifting,
        tree_weight=state.stats.tree_weight,
        fallback=state.stats.fallback,
        reporting_lag_s=round(state.stats.reporting_lag_s),
        horizons=horizons,
    )
