"""The places where one train after another is losing time."""

from pydantic import AwareDatetime, Field

from knockon_stream.engine import view
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.views.common import Page, Paging, Place, RunName


class CaughtTrain(RunName):
    lost_s: int = Field(description="Beyond what such a train usually loses there.")
    overdue: bool = Field(description="It has not been reported through, so this is its loss so far.")


class TrainHeadingIn(RunName):
    time: AwareDatetime = Field(description="When it is expected there.")
    expected_loss_s: int = Field(description="If the disruption lasts. The forecasts do not take this for granted.")


class Disruption(Place):
    id: str = Field(description="Its recommendation has the same.")
    since: AwareDatetime
    found_at: AwareDatetime
    until: AwareDatetime | None = Field(description="Its last loss, once it has ended.")
    minutes_lost: int
    lines: list[str]
    trains: list[CaughtTrain]
    heading_in: list[TrainHeadingIn] = Field(description="Within the hour.")


def disruption_list(analysis: Analysis, ended: bool, paging: Paging) -> Page[Disruption]:
    wanted = [each for each in analysis.state.disruptions if ended or each.until is None]
    wanted.sort(key=lambda each: (each.until is not None, -each.lost_s - len(each.heading_in) * each.expected_loss_s))
    return paging.of(wanted, lambda each: described(analysis, each))


def described(analysis: Analysis, found: view.Disruption) -> Disruption:
    state = analysis.state
    return Disruption(
        id=f"{state.network}/disruption/{found.subject}",
        station=found.station,
        to_station=found.to_station,
        since=state.local(found.since),
        found_at=state.local(found.found_at),
        until=state.local(found.until) if found.until else None,
        minutes_lost=found.lost_minutes,
        lines=found.lines,
        trains=[
            CaughtTrain(service_date=day, train_id=train_id, lost_s=lost_s, overdue=overdue)
            for (day, train_id), _, _, lost_s, overdue in found.caught
        ],
        heading_in=[
            TrainHeadingIn(
                service_date=day, train_id=train_id, time=state.local(time), expected_loss_s=found.expected_loss_s
            )
            for (day, train_id), time in found.heading_in
        ],
    )
