"""What `knockon policies` finds, and stores for the live service. Money is in the costs' currency, a year."""

from bisect import bisect_right
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from knockon_schemas.versioned import read_versioned

POLICIES_FILE = "policies.json"
FORMAT = 1

Verdict = Literal["recommended", "does not pay", "insignificant", "wrong sign"]
Price = Annotated[float, Field(gt=0, le=1e15)]
# Sums taken in parallel differ in their last bits, and the same history should give the same file.
Figure = Annotated[float, AfterValidator(lambda value: round(float(f"{value:.10g}"), 12) + 0.0)]


# The costs that each policy's ratio is proportional to, or nearly. Every benefit also rests on the two below.
_PRICED_BY = {
    "add_trains": ("train_unit", "running_km"),
    "platform_layout": ("platform",),
    "double_track": ("double_track_km",),
    "acceleration": ("running_km",),
    "timetable": ("timetable",),
    "fewer_stops": ("stop",),
    "junction_priority": ("junction",),
    "level_crossings": ("gate_crossing", "bridge_crossing"),
}
_VALUED_BY = ("value_of_time", "passengers")


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Costs(_Model):
    """Unit costs. The defaults down to `timetable` are Table 3 of Sanukool et al. (2024); the rest are assumed."""

    model_config = ConfigDict(extra="forbid")

    currency: str = Field(default="THB", min_length=1, max_length=20)
    value_of_time: Price = Field(default=2.5, description="a passenger-minute")
    train_unit: Price = Field(default=14e6, description="a train")
    stop: Price = Field(default=2_500, description="a call left out")
    running_km: Price = Field(default=300, description="a train-km")
    double_track_km: Price = Field(default=24e6 / 168, description="a km of second track")
    gate_crossing: Price = Field(default=500_000, description="an unofficial crossing gated")
    bridge_crossing: Price = Field(default=50e6, description="a gated crossing bridged")
    platform: Price = Field(default=1e6, description="a station's platforms rebuilt")
    timetable: Price = Field(default=1e6, description="a section retimed")
    junction: Price = Field(default=1e6, description="a junction given a priority system")
    passengers: Price = Field(default=200, description="passengers on board a train")
    asset_life_years: float = Field(default=30, ge=1, le=200, description="years")
    discount_rate: float = Field(default=0.05, ge=0, le=1, description="a year")
    planned_minute_weight: float = Field(default=0.4, ge=0, le=10, description="of a late minute, for a planned one")
    speed_kmh: float = Field(default=80, ge=5, le=600, description="km/h, where lengths are not given")

    def yearly(self, capital: float) -> float:
        """The level yearly payment that repays `capital` over the asset's life."""
        if self.discount_rate < 1e-9:
            return capital / self.asset_life_years
        return capital * self.discount_rate / (1 - (1 + self.discount_rate) ** -self.asset_life_years)


class Section(_Model):
    """The line between two stations, in both directions."""

    from_station: str
    to_station: str
    length_km: float | None = Field(default=None, gt=0, le=10_000)
    tracks: int | None = Field(default=None, ge=1)
    junctions: int | None = Field(default=None, ge=0)
    sidings: int | None = Field(default=None, ge=0)
    crossings_bridged: int | None = Field(default=None, ge=0)
    crossings_gated: int | None = Field(default=None, ge=0)
    crossings_unofficial: int | None = Field(default=None, ge=0)
    incidents: int | None = Field(default=None, ge=0)


class PolicySettings(_Model):
    costs: Costs = Costs()
    given: list[str] = Field(default=[], description="The costs that the user set.")
    sections: list[Section] = []

    def default_costs(self, policy: str) -> list[str]:
        """The costs behind a policy's ratio that are not the user's own."""
        return [name for name in (*_PRICED_BY.get(policy, ()), *_VALUED_BY) if name not in self.given]

    def whose_costs(self, policy: str) -> str:
        """The words that go with any ratio of the policy: "at your costs", or whose they are.

        >>> PolicySettings(given=["platform", "value_of_time"]).whose_costs("platform_layout")
        'at your costs, but with the default passengers'
        """
        defaults = self.default_costs(policy)
        if not defaults:
            return "at your costs"
        if len(defaults) < len(PolicySettings().default_costs(policy)):
            return f"at your costs, but with the default {', '.join(defaults)}"
        return "at the default costs, which are one Thai line's and our assumptions, not yours"


class DelayCluster(_Model):
    """Delays from `from_minutes` up to the next cluster's. The last has no upper bound."""

    from_minutes: Figure
    to_minutes: Figure | None
    mean_minutes: Figure
    delays: int


class Place(_Model):
    """A station, or the section between two. A leg is a train's dwell at one station and its run to the next."""

    name: str
    stations: list[str]
    benefit: Figure
    cost: Figure
    ratio: Figure
    clusters: list[int] = Field(
        description="Positions of the clusters whose delays alone repay it; else the likeliest."
    )
    usual_losses_per_day: list[Figure] = Field(description="By cluster: legs here that lose a minute and end in it.")


class Policy(_Model):
    """One policy at the places where it pays or, if it pays nowhere, at its best place."""

    policy: str
    number: int = Field(description="In the paper's Table 2.")
    title: str
    benefit: Figure
    cost: Figure
    ratio: Figure
    ratio_low: Figure = Field(description="The ends of the 95% confidence interval.")
    ratio_high: Figure
    minutes_saved_per_day: Figure = Field(description="Of trains' lateness.")
    verdict: Verdict
    recommended: bool
    places: list[Place] = Field(description="Best first.")


class NotAssessed(_Model):
    policy: str
    number: int
    title: str
    needs: list[str] = Field(description="The columns that would let it be assessed.")
    reason: str


class Coefficient(_Model):
    factor: str
    estimate: Figure
    low: Figure
    high: Figure


class Regression(_Model):
    """With a `cluster` it is the paper's, of the delay. Without, it is of the lateness gained, and ranks policies."""

    train_class: str
    track: str
    cluster: int | None
    legs: int
    r_squared: Figure
    coefficients: list[Coefficient]


class FactorChange(_Model):
    """A factor's mean over all legs, now and under the programme."""

    factor: str
    mean: Figure
    optimal: Figure


class Spending(_Model):
    cost: Figure
    benefit: Figure
    minutes_saved_per_day: Figure
    cost_by_policy: dict[str, Figure]


class Programme(_Model):
    """The linear programme's answer: the best mix at the value of time, and the best for each smaller budget."""

    best: Spending
    factors: list[FactorChange]
    front: list[Spending]


class Propagation(_Model):
    """A late train that kept another waiting, as in the paper's Table 6."""

    service_date: date
    station: str
    delayer: str
    affected: str
    delayer_delay_minutes: Figure
    affected_delay_before_minutes: Figure
    affected_delay_after_minutes: Figure
    buffer_minutes: Figure
    single_track_sections: int
    potthoff_factor: Figure
    potthoff_total_minutes: Figure


class PolicyResults(_Model):
    format: int = FORMAT
    policies: list[Policy] = Field(description="Those recommended, then the others; each by ratio.")
    not_assessed: list[NotAssessed]
    notes: list[str]
    first_day: date
    last_day: date
    days: int
    runs: int
    legs: int
    clusters: list[DelayCluster]
    elbow: list[Figure] = Field(description="The share of the variance left by 1, 2, ... clusters.")
    regressions: list[Regression]
    programme: Programme
    propagations: list[Propagation] = Field(description="Those with the longest waits.")
    propagation_count: int
    settings: PolicySettings

    def cluster_of(self, delay_s: float) -> int | None:
        """The position of a delay's cluster, or None if it is under a minute."""
        position = bisect_right([cluster.from_minutes for cluster in self.clusters], delay_s / 60)
        return position - 1 if position else None

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        return read_versioned(cls, stored, POLICIES_FILE, FORMAT)
