"""What every adviser does."""

from abc import abstractmethod
from collections.abc import Container, Iterable, Mapping
from datetime import date
from typing import Any, ClassVar, NamedTuple

from knockon_schemas.messages import Demand
from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.outputs import TypedDelay
from knockon_stream.engine.records import NONE, RUNNING


class Proposal(NamedTuple):
    """A recommendation but for its stamp. `subject` ends its id, and no subject is raised twice."""

    subject: str
    zone: str
    valid_until: int
    action: str
    reason: str
    expected_effect: float
    effect_unit: str
    details: dict[str, float | str]
    service_date: date
    train_id: str | None = None
    station: str | None = None
    kind: AdviceKind | None = None  # by default its adviser's own


class Adviser:
    """Proposes one kind of advice, and says whether it still holds. Ids, expiry and repeats are not its concern.

    What it learns about the railway goes in `graph.memory.notes`, which training stores with the models.
    """

    kind: ClassVar[AdviceKind]
    other_kinds: ClassVar[tuple[AdviceKind, ...]] = ()  # that it may give instead; a subject still gets only one

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        self.graph = graph
        self.settings = settings
        self.disruptions = disruptions

    @abstractmethod
    def propose(self, now: int, raised: Container[str]) -> Iterable[Proposal]:
        """At each tick, after the forecasts. Leave out the subjects already `raised`."""

    @abstractmethod
    def holds(self, advice: Recommendation, now: int) -> bool:
        """Ask less of standing advice than of new, or it would come and go with every forecast."""

    def restate(self, advice: Recommendation, now: int) -> Proposal | None:
        """Standing advice as it would be worded now, to be shown beside the forecasts. It must change nothing."""
        return None

    def use(self, files: Mapping[str, bytes]) -> None:
        """Take up what the planners stored with the models."""

    def lacks(self, now: int) -> str | None:
        """What is missing from its inputs, for the log."""
        return None

    def learn(self, now: int) -> None:
        """At each tick, even when this kind is turned off, as it is in training."""

    def hear_delay(self, delay: TypedDelay) -> None:
        """A report of a minute late or more."""

    def hear_count(self, count: Demand) -> None:
        """A station's entries."""

    def state(self, kind: AdviceKind) -> Any:
        """What it holds for one of its kinds, as plain JSON."""
        return None

    def restore(self, kind: AdviceKind, state: Any) -> None:
        """Carry on from `state(kind)`."""

    def pending_departure(self, service_date: date | None, train_id: str | None, stop_sequence: float | str) -> int:
        """The node of a departure that is still to happen, or NONE."""
        run = self.graph.runs.get((service_date, train_id)) if service_date and train_id else None
        if run is None or self.graph.arrays.runs["status"][run.row] > RUNNING:
            return NONE
        positions = run.timetable.positions(int(stop_sequence), "departure")
        if not positions or positions[0] <= run.reached:
            return NONE
        row = int(run.nodes[positions[0]])
        return NONE if self.graph.arrays.nodes["cancelled"][row] else row


def subject_of(plan: Timetable, *more: object) -> str:
    return "/".join(map(str, (plan.service_date, plan.train_id, *more)))
