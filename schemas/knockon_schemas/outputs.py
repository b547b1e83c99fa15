"""The messages that knockon writes.

The engine makes forecasts and delays as arrays and tuples, for speed. The models here describe their JSON.
"""

from datetime import date
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from knockon_schemas.messages import DEFAULT_NETWORK, EventKind

DelayType = Literal["none", "primary", "vertical", "horizontal", "both"]
RunStatus = Literal["planned", "running", "finished", "cancelled", "lost"]
AdviceKind = Literal["hold", "reorder", "turnaround", "late_start", "headway_plan", "policy", "disruption"]
HeldBy = Literal["following", "crossing", "turnaround", "connection"]
RejectionCode = Literal[
    "malformed",
    "oversized",
    "wrong_key",
    "no_plan",
    "unknown_stop",
    "implausible_time",
    "too_late",
    "limit",
    "engine_error",
]


class _Output(BaseModel):
    model_config = ConfigDict(frozen=True)

    network: str = DEFAULT_NETWORK


class EventForecast(BaseModel):
    """When one arrival or departure will happen. It falls from `lower` to `upper` four times in five."""

    stop_sequence: int
    station: str
    platform: str | None = None
    event: EventKind
    scheduled: AwareDatetime
    predicted: AwareDatetime
    lower: AwareDatetime
    upper: AwareDatetime
    late_probability: float | None = Field(None, description="Of five minutes late or more, unless set otherwise.")
    display: AwareDatetime | None = Field(
        None, description="The minute for a platform board. It is steady, and a train seldom leaves before it."
    )


class Forecast(_Output):
    """Everything still ahead of one train. It replaces that train's previous forecast."""

    issued_at: AwareDatetime
    service_date: date
    train_id: str
    status: RunStatus
    model_version: str
    events: list[EventForecast] = Field(description="Empty once the run is finished, cancelled or lost.")


class Delay(_Output):
    """A reported event, with the kind of its delay and where that began. A correction is sent again."""

    service_date: date
    train_id: str
    stop_sequence: int
    station: str
    event: EventKind
    scheduled: AwareDatetime
    actual: AwareDatetime
    delay: int = Field(description="Seconds; negative if early.")
    delay_type: DelayType
    vertical_factor: float
    horizontal_factor: float
    root_service_date: date | None
    root_train_id: str | None
    root_station: str | None
    root_time: AwareDatetime | None
    held_by_service_date: date | None = None
    held_by_train_id: str | None = Field(None, description="The train that held it up at this very event.")
    held_by: HeldBy | None = None
    delay_cluster: int | None = Field(
        None, description="Its DBSCAN cluster, which the model card names. Null if on time, or if there are none."
    )
    inferred: bool = Field(False, description="`actual` was worked out from positions, and not reported.")


class ConnectionChance(_Output):
    """The chance of making a watched connection. It replaces the previous one with the same six keys."""

    issued_at: AwareDatetime
    from_service_date: date
    from_train_id: str
    from_stop_sequence: int
    to_service_date: date
    to_train_id: str
    to_stop_sequence: int
    station: str
    transfer_seconds: int
    probability: float


class Recommendation(_Output):
    """Advice to a controller. It keeps its `id` from being raised to being withdrawn."""

    id: str
    kind: AdviceKind
    status: Literal["raised", "withdrawn"]
    issued_at: AwareDatetime
    valid_until: AwareDatetime
    service_date: date | None = None
    train_id: str | None = None
    line: str | None = None
    station: str | None = None
    action: str
    reason: str
    expected_effect: float
    effect_unit: str
    details: dict[str, float | str] = Field({}, description="The action's figures, for programs.")


class IncidentTrain(BaseModel):
    service_date: date
    train_id: str
    knock_on: bool = Field(description="It had its delay from another train.")
    station: str = Field(description="Where the incident first reached it.")
    time: AwareDatetime
    delay_s: int = Field(description="The latest that the incident made it or, in a disruption, what it lost there.")
    minutes: int
    held_by: HeldBy | None


class IncidentAdvice(BaseModel):
    id: str
    kind: AdviceKind
    issued_at: AwareDatetime
    action: str


class Incident(_Output):
    """A root cause or a disruption, with all that came of it."""

    id: str
    kind: Literal["delay", "disruption"]
    service_date: date
    train_id: str | None = Field(description="The train that lost the time; null for a disruption.")
    station: str
    to_station: str | None
    since: AwareDatetime
    until: AwareDatetime | None = Field(description="A disruption's last loss, once it has ended.")
    minutes: int = Field(description="The sum over its trains.")
    knock_on_minutes: int = Field(description="The part of that which was passed on.")
    trains: list[IncidentTrain]
    advice: list[IncidentAdvice]


class Rejection(_Output):
    """Input that was not used."""

    input: str = Field(description="The row or message as it came.")
    place: str = Field(description="Where it stood: a file and line, or a topic, partition and offset.")
    code: RejectionCode
    reason: str
