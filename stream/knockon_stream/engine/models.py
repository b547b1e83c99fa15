"""What training gives the engine. `knockon_stream.models` reads it from a folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from knockon_stream.engine.delay_types import Prototypes
from knockon_stream.engine.forecasting import Forest
from knockon_stream.engine.graph import Memory


@dataclass(frozen=True)
class Models:
    """A version that only a planner has written has no card, trees or memory."""

    version: str
    card: dict[str, Any] = field(default_factory=dict)
    forest: Forest | None = None
    median_trees: str | None = None
    prototypes: Prototypes | None = None
    memory: Memory | None = None
    planning: Mapping[str, bytes] = field(default_factory=dict)
    operator_forest: Forest | None = None  # if its history had estimates
    connection_weights: Mapping[str, float] = field(default_factory=dict)
    cluster_types: tuple[int, ...] = ()  # the delay type of each cluster, or none if the rule types delays
    digest: str = ""  # of its files, which tells it from another version of the same name

    @property
    def trained_at(self) -> datetime | None:
        return datetime.fromisoformat(self.card["trained_at"]) if self.card else None

    @property
    def last_training_day(self) -> date | None:
        return date.fromisoformat(self.card["last_training_day"]) if self.card else None
