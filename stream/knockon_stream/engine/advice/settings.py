"""When each adviser speaks."""

from typing import Annotated, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from knockon_schemas.outputs import AdviceKind


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class HoldSettings(_Settings):
    frequent_minutes: float = Field(8, gt=0, le=60, description="The longest planned headway of a frequent service.")
    shortest_seconds: int = Field(60, ge=10, le=900, description="A shorter hold is not worth a controller's time.")
    longest_seconds: int = Field(180, ge=10, le=900, description="No hold is longer.")
    notice_seconds: int = Field(30, ge=0, le=900, description="The least time to pass the word to the driver.")
    aboard_weight: float = Field(0.1, ge=0, le=10, description="A minute held on board, in minutes of waiting.")

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.shortest_seconds > self.longest_seconds:
            raise ValueError("the shortest hold is longer than the longest")
        return self


class ReorderSettings(_Settings):
    least_saving_minutes: float = Field(15, gt=0, description="Of delay, summed over both trains' remaining stops.")
    notice_minutes: float = Field(3, ge=1, le=30, description="How long before the first train is ready to decide.")
    longest_wait_minutes: float = Field(6, ge=0, le=60, description="No train is asked to wait longer for another.")
    headway_seconds: int = Field(120, ge=30, le=900, description="How closely the signals let a train follow.")


class StartSettings(_Settings):
    late_minutes: float = Field(5, ge=1, le=120, description="The late start that is worth a warning.")
    probability: float = Field(0.7, gt=0, lt=1, description="Warn at this chance of it, and withdraw at half of that.")
    notice_minutes: float = Field(3, ge=0, le=60, description="Nearer the departure, a warning is no use.")


class TurnaroundSettings(StartSettings):
    least_saving_minutes: float = Field(10, ge=0, description="Another set is asked for only if it would save this.")


class LateStartSettings(StartSettings):
    probability: float = Field(0.6, gt=0, lt=1, description="Warn at this chance of it, and withdraw at half of that.")
    near_minutes: float = Field(8, ge=0, le=240, description="Before this, it takes half as much doubt to warn.")


class HeadwayPlanSettings(_Settings):
    window_minutes: int = Field(60, ge=15, le=240, description="The counts that demand is judged on.")
    margin: float = Field(0.75, ge=0.5, le=3, description="How far demand must leave the plan's, in scenarios.")
    settle_minutes: int = Field(120, ge=0, le=1440, description="The least time from a switch to a thinner service.")


class PolicySettings(_Settings):
    least_delays: int = Field(5, ge=1, description="Today, at one place and in the clusters that pay.")
    times_usual: float = Field(1, ge=0, description="They must also exceed a usual day's by this factor.")


def _listed(kinds: object) -> object:
    """An environment variable gives `hold,reorder`, or `none`."""
    if isinstance(kinds, str):
        return {kind.strip() for kind in kinds.split(",")} - {"", "none"}
    return kinds


class AdviceSettings(_Settings):
    kinds: Annotated[frozenset[AdviceKind], BeforeValidator(_listed)] = frozenset(get_args(AdviceKind))
    hold: HoldSettings = HoldSettings()
    reorder: ReorderSettings = ReorderSettings()
    turnaround: TurnaroundSettings = TurnaroundSettings()
    late_start: LateStartSettings = LateStartSettings()
    headway_plan: HeadwayPlanSettings = HeadwayPlanSettings()
    policy: PolicySettings = PolicySettings()
