"""What an operator may change about the engine."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from knockon_stream.engine.advice import AdviceSettings


class EngineSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    online_learning: Literal["all", "links", "none"] = Field(
        "all",
        description="`links` leaves out the corrector and weights; `none` also freezes statistics and calibration.",
    )
    plan_wait_minutes: int = Field(30, ge=0, le=24 * 60, description="How long a report waits for its plan.")
    lost_after_minutes: int = Field(90, ge=10, le=24 * 60, description="A train this long overdue is given up.")
    late_threshold_s: int = Field(300, ge=1, le=6 * 3600, description="The delay that `late_probability` is of.")
    use_estimates: bool = Field(True, description="If false, the operator's estimates are scored but never used.")
    display_risk: float = Field(0.05, ge=0.005, le=0.3, description="That a train leaves before its `display` time.")
    forecast_ahead_minutes: int = Field(60, ge=60, le=360, description="How long before its start a run is forecast.")
    advice: AdviceSettings = AdviceSettings()
