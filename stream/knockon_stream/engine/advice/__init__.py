"""Step 5: raise and withdraw recommendations."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from knockon_schemas.messages import Demand
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.outputs import TypedDelay


class AdviceSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    kinds: frozenset[str] = frozenset()


class Advice:
    """The advisers of one network."""

    def __init__(self, network: str, graph: Graph, settings: AdviceSettings) -> None:
        self._open: list[Recommendation] = []

    def use(self, files: Mapping[str, bytes]) -> None:
        """Take up the stored plans and policies of a models version."""

    def hear(self, news: TypedDelay | Demand) -> None:
        """Note a report or a count."""

    def review(self, now: int) -> list[Recommendation]:
        """At each tick, after the forecasts: what is newly raised or withdrawn."""
        return []

    def standing(self) -> list[Recommendation]:
        return self._open

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from `state()`."""
