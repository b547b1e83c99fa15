"""What the engine gives back. Forecasts and delays are plain tuples, for speed; `to_json` gives their messages."""

import json
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from knockon_schemas.messages import Message
from knockon_schemas.outputs import Incident, Recommendation, Rejection
from knockon_stream.engine.accounts import Blame, Spot, Timetable
from knockon_stream.engine.records import DISTRIBUTION, Records
from knockon_stream.engine.times import iso

FORECAST_EVENT = np.dtype(
    [("position", "i8"), ("predicted", "i8"), ("lower", "i8"), ("upper", "i8"), ("display", "i8"), *DISTRIBUTION],
    align=True,
)
CHANCE_DECIMALS = 3

ConnectionKey = tuple[date, str, int, date, str, int]  # the service date, train id and stop sequence: from, and to


class TrainForecast(NamedTuple):
    """Everything still ahead of one train. `events` are FORECAST_EVENT records, by position in the timetable."""

    network: str
    issued_at: int
    timetable: Timetable
    status: str
    model_version: str
    events: Records

    @property
    def service_date(self) -> date:
        return self.timetable.service_date

    @property
    def train_id(self) -> str:
        return self.timetable.train_id

    def to_json(self) -> str:
        plan, zone = self.timetable, self.timetable.zone
        events = [
            {
                **plan.describe(position),
                **({"platform": platform} if (platform := plan.platform(position)) else {}),
                "predicted": iso(predicted, zone),
                "lower": iso(lower, zone),
                "upper": iso(upper, zone),
                "late_probability": round(chance, CHANCE_DECIMALS),
                "display": iso(display, zone),
            }
            for position, predicted, lower, upper, display, chance, *_ in self.events.tolist()
        ]
        return _json(
            network=self.network,
            issued_at=iso(self.issued_at, zone),
            service_date=plan.service_date.isoformat(),
            train_id=plan.train_id,
            status=self.status,
            model_version=self.model_version,
            events=events,
        )


class TypedDelay(NamedTuple):
    """A reported event, the kind of its delay, and where that began."""

    network: str
    timetable: Timetable
    position: int
    actual: int
    delay_type: str
    vertical_factor: float
    horizontal_factor: float
    blame: Blame | None
    delay_cluster: int | None = None
    inferred: bool = False

    @property
    def root(self) -> Spot | None:
        return self.blame.root if self.blame else None

    @property
    def service_date(self) -> date:
        return self.timetable.service_date

    @property
    def train_id(self) -> str:
        return self.timetable.train_id

    @property
    def station(self) -> str:
        return self.timetable.stations[self.position]

    @property
    def delay(self) -> int:
        return self.actual - self.timetable.scheduled[self.position]

    def to_json(self) -> str:
        (root, held_by, way), zone = self.blame or (None, None, None), self.timetable.zone
        return _json(
            network=self.network,
            service_date=self.service_date.isoformat(),
            train_id=self.train_id,
            **self.timetable.describe(self.position),
            actual=iso(self.actual, zone),
            delay=self.delay,
            delay_type=self.delay_type,
            vertical_factor=self.vertical_factor,
            horizontal_factor=self.horizontal_factor,
            root_service_date=root and root.service_date.isoformat(),
            root_train_id=root and root.train_id,
            root_station=root and root.station,
            root_time=root and iso(root.time, zone),
            held_by_service_date=held_by and held_by.service_date.isoformat(),
            held_by_train_id=held_by and held_by.train_id,
            held_by=way,
            delay_cluster=self.delay_cluster,
            inferred=self.inferred,
        )


class WatchedChance(NamedTuple):
    """The chance of making a watched connection."""

    network: str
    issued_at: int
    key: ConnectionKey
    station: str
    zone: str
    transfer_seconds: int
    probability: float

    def to_json(self) -> str:
        return _json(
            network=self.network,
            issued_at=iso(self.issued_at, self.zone),
            from_service_date=self.key[0].isoformat(),
            from_train_id=self.key[1],
            from_stop_sequence=self.key[2],
            to_service_date=self.key[3].isoformat(),
            to_train_id=self.key[4],
            to_stop_sequence=self.key[5],
            station=self.station,
            transfer_seconds=self.transfer_seconds,
            probability=self.probability,
        )


@dataclass(slots=True)
class Outputs:
    """What one message led to. In the end every message is `accepted`, `repeated` or `rejected` in some call."""

    forecasts: list[TrainForecast] = field(default_factory=list)
    delays: list[TypedDelay] = field(default_factory=list)
    connections: list[WatchedChance] = field(default_factory=list)
    recommendations: list[Recommendation] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    accepted: list[Message] = field(default_factory=list)
    repeated: list[Message] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)  # each once, as the engine forgets it or finishes
    unplaced: list[str] = field(default_factory=list)  # for each accepted position that was not believed, why not


class Accuracy(NamedTuple):
    """How the recent forecasts at one horizon turned out, beside carrying the delay forward.

    The last three are of the events that the operator had estimated too: how many, its error, and ours.
    """

    horizon: str
    outcomes: int
    error_s: float
    carried_error_s: float
    coverage: float
    operator_outcomes: int = 0
    operator_error_s: float | None = None
    error_beside_operator_s: float | None = None


class DisplayAccuracy(NamedTuple):
    """How the minutes recently shown for departures turned out, in the half hour before each.

    `board` is `knockon`, `operator`, or `beside_operator` for ours on the departures that the operator had estimated.
    """

    board: str
    left_before: float
    error_s: float


class EngineStats(NamedTuple):
    active_runs: int
    waiting_messages: int
    drift_count: int
    drifting: bool
    accuracy: list[Accuracy]
    tree_weight: float = 0.0  # for running trains: 1 if the trees are believed in full, 0 if set aside or absent
    fallback: str | None = None  # "operator" or "carried", while that is shown because our own has been worse
    reporting_lag_s: float = 0.0
    display: tuple[DisplayAccuracy, ...] = ()


def _json(**fields: object) -> str:
    return json.dumps(fields, ensure_ascii=False, separators=(",", ":"))
