"""The headway plans that `knockon headways` stores for the live service."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from knockon_schemas.versioned import read_versioned

HEADWAYS_FILE = "headways.json"
FORMAT = 1
SCENARIOS = ("mean", "+1sd", "+2sd", "+3sd")  # a name's position is its number of standard deviations

DayType = Literal["weekday", "weekend"]
Search = Literal["gradient", "pso"]
Hour = Annotated[int, Field(ge=0, le=23)]
Headway = Annotated[float, Field(ge=0.5, le=120)]


def day_type_of(day: date) -> DayType:
    return "weekend" if day.weekday() >= 5 else "weekday"


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class HeadwaySettings(_Model):
    """The trains, and the limits that a plan must keep."""

    min_headway_minutes: Headway = 5
    max_headway_minutes: Headway = 15
    max_step_minutes: float = Field(default=5, ge=0)
    capacity: int = Field(default=745, ge=1, le=1_000_000)
    fleet: int | None = Field(default=None, ge=1)
    weight: float = Field(default=0.5, ge=0, le=1, description="Of waiting against trains, for the plan to run.")
    top_speed_kmh: float = Field(default=80, ge=5, le=600)
    acceleration_ms2: float = Field(default=1, ge=0.05, le=5)
    dwell_seconds: float = Field(default=30, ge=0, le=3600)
    turnaround_minutes: float = Field(default=3, ge=0, le=240)
    search: Search = "gradient"
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.min_headway_minutes > self.max_headway_minutes:
            raise ValueError("the shortest headway allowed is longer than the longest")
        return self


class Outcome(_Model):
    """How a plan fares at one level of demand: the mean of several simulated days."""

    passengers: float
    mean_wait_minutes: float
    left_behind: float = Field(description="Passengers who could not board the first train to come.")
    stranded: float = Field(description="Passengers who could not board the last train either.")
    wait_minutes_by_hour: dict[Hour, float] = Field(description="By the hour in which the passenger entered.")
    left_behind_by_hour: dict[Hour, float]


class HeadwayPlan(_Model):
    """The minutes between departures from each terminus, for each hour of service in running order."""

    weight: float | None = Field(description="None for a fixed headway, which was not searched for.")
    headways: dict[Hour, Headway]
    trains_by_hour: dict[Hour, int]
    trains_needed: int
    train_hours: float
    under: dict[str, Outcome] = Field(description="Its outcome in each scenario, by name.")


class Scenario(_Model):
    """A level of demand, and the plan made for it."""

    name: str
    entries: dict[Hour, float] = Field(description="Expected entries in each hour, at all stations together.")
    station_entries: dict[str, dict[Hour, float]]
    plan: HeadwayPlan

    @property
    def outcome(self) -> Outcome:
        """How the plan fares at the demand that it was made for."""
        return self.plan.under[self.name]


class DayPlans(_Model):
    """The plans for weekdays, or for weekends."""

    days_observed: int
    hours: list[Hour] = Field(min_length=1, description="Clock hours of service in running order, e.g. 5 ... 23, 0.")
    scenarios: list[Scenario] = Field(min_length=len(SCENARIOS), max_length=len(SCENARIOS))
    destination_shares: list[list[list[float]]] = Field(
        description="By hour, origin and destination. Live counts have no destinations, so a refresh reuses these."
    )


class HeadwayPlans(_Model):
    """The content of `headways.json`. A day type for which there was no demand is absent."""

    format: int = FORMAT
    settings: HeadwaySettings
    timezone: str | None = Field(default=None, description="Of the hours. If None, read each count in its own offset.")
    station_km: dict[str, float] = Field(description="In order along the line.")
    days: dict[DayType, DayPlans]

    def on(self, day: date) -> DayPlans | None:
        return self.days.get(day_type_of(day))

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        return read_versioned(cls, stored, HEADWAYS_FILE, FORMAT)
