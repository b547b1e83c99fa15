"""The life of a recommendation: raised once, standing, and withdrawn once."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from knockon_schemas.messages import Demand
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine.advice.adviser import Adviser, Proposal
from knockon_stream.engine.advice.disruption import DisruptionAdviser
from knockon_stream.engine.advice.headway_plan import HeadwayPlanAdviser
from knockon_stream.engine.advice.hold import HoldAdviser
from knockon_stream.engine.advice.late_starts import LateStartAdviser
from knockon_stream.engine.advice.policy import PolicyAdviser
from knockon_stream.engine.advice.reorder import ReorderAdviser
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.outputs import TypedDelay
from knockon_stream.engine.set_aside import PartFailed, SetAside
from knockon_stream.engine.times import DAY, HOUR, iso, local, seconds

log = logging.getLogger(__name__)

T = TypeVar("T")

ADVISERS: tuple[type[Adviser], ...] = (
    HoldAdviser,
    ReorderAdviser,
    LateStartAdviser,
    HeadwayPlanAdviser,
    PolicyAdviser,
    DisruptionAdviser,
)
REMEMBER_RAISED_S = 3 * DAY


class Advice:
    """The advisers of one network."""

    def __init__(
        self, network: str, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder, set_aside: SetAside
    ) -> None:
        self._network = network
        self._graph = graph
        self._set_aside = set_aside
        self._kinds = settings.kinds
        advisers = [adviser(graph, settings, disruptions) for adviser in ADVISERS]
        self._all = {kind: adviser for adviser in advisers for kind in (adviser.kind, *adviser.other_kinds)}
        self._on = [adviser for adviser in advisers if self._kinds & {adviser.kind, *adviser.other_kinds}]
        # Most reports and ticks concern nobody, so only the advisers that do something with them are called.
        self._listening = [adviser for adviser in self._on if type(adviser).hear_delay is not Adviser.hear_delay]
        self._learning = [adviser for adviser in advisers if type(adviser).learn is not Adviser.learn]
        self._standing: list[Recommendation] = []
        self._raised: dict[str, dict[str, int]] = {kind: {} for kind in self._all}  # when, by kind and subject
        self._said: set[str] = set()
        self._hour = 0

    def use(self, files: Mapping[str, bytes]) -> None:
        """Take up the stored plans and policies of a models version."""
        for adviser in self._on:
            adviser.use(files)

    def hear(self, news: TypedDelay | Demand) -> None:
        """Note a report or a count."""
        if not isinstance(news, TypedDelay):
            for adviser in self._on:
                self._ask(adviser, adviser.hear_count, news)
        elif news.delay_type != "none":
            for adviser in self._listening:
                self._ask(adviser, adviser.hear_delay, news)

    def tick(self, now: int) -> None:
        if now // HOUR != self._hour:
            self._begin_hour(now)
        for adviser in self._learning:
            self._ask(adviser, adviser.learn, now)

    def review(self, now: int, may_raise: bool) -> list[Recommendation]:
        """After the forecasts: what is newly withdrawn, and then what is newly raised."""
        changes = self._withdraw(now) if self._standing else []
        for adviser in self._on if may_raise else ():
            changes += self._ask(adviser, self._raise_all, adviser, now) or []
        return changes

    def standing(self) -> list[Recommendation]:
        return self._standing

    def restated(self, now: int) -> list[Recommendation]:
        """What stands, with today's figures where its adviser has them. Those say so in `details["as_of"]`."""
        return [self._restated(advice, now) for advice in self._standing]

    def state(self) -> dict[str, Any]:
        return {
            "standing": [advice.model_dump(mode="json") for advice in self._standing],
            "raised": self._raised,
            "hour": self._hour,
            "advisers": {kind: adviser.state(kind) for kind, adviser in self._all.items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Carry on from `state()`. An adviser that is newer than the state starts afresh."""
        self._standing = [Recommendation.model_validate(advice) for advice in state["standing"]]
        self._raised, self._hour = {kind: state["raised"].get(kind, {}) for kind in self._all}, state["hour"]
        for kind, adviser in self._all.items():
            if kind in state["advisers"]:
                adviser.restore(kind, state["advisers"][kind])

    def _ask(self, adviser: Adviser, question: Callable[..., T], *arguments: Any) -> T | None:
        return self._set_aside.call(f"{adviser.kind} adviser", question, *arguments)

    def _restated(self, advice: Recommendation, now: int) -> Recommendation:
        adviser = self._all[advice.kind]
        try:
            return _restated(advice, self._ask(adviser, adviser.restate, advice, now), now)
        except PartFailed as error:  # a view may change nothing, so the part stays
            if str(error) not in self._said:
                self._said.add(str(error))
                log.exception("Advice is shown as first worded; please report this as a bug")
            return advice

    def _raise_all(self, adviser: Adviser, now: int) -> list[Recommendation]:
        return [self._raise(adviser, proposal, now) for proposal in adviser.propose(now, self._raised[adviser.kind])]

    def _raise(self, adviser: Adviser, proposal: Proposal, now: int) -> Recommendation:
        fields = proposal._asdict()
        subject, zone, kind = fields.pop("subject"), fields.pop("zone"), fields.pop("kind") or adviser.kind
        fields.update(issued_at=local(now, zone), valid_until=local(proposal.valid_until, zone))
        if run := self._graph.runs.get((proposal.service_date, proposal.train_id or "")):
            fields["line"] = run.timetable.line
        name = f"{self._network}/{kind}/{subject}"
        advice = Recommendation(network=self._network, id=name, kind=kind, status="raised", **fields)
        self._raised[adviser.kind][subject] = now
        self._standing.append(advice)
        return advice

    def _withdraw(self, now: int) -> list[Recommendation]:
        kept, withdrawn = [], []
        for advice in self._standing:
            adviser = self._all[advice.kind]
            is_valid = now < seconds(advice.valid_until) and advice.kind in self._kinds
            if is_valid and self._ask(adviser, adviser.holds, advice, now) in (True, None):
                kept.append(advice)
            else:
                # In the offset of `valid_until`, since a snapshot keeps no more of the zone than that.
                issued_at = local(now, advice.valid_until.strftime("%z"))
                withdrawn.append(advice.model_copy(update={"status": "withdrawn", "issued_at": issued_at}))
        self._standing = kept
        return withdrawn

    def _begin_hour(self, now: int) -> None:
        self._hour = now // HOUR
        for raised in self._raised.values():
            while raised and raised[oldest := next(iter(raised))] < now - REMEMBER_RAISED_S:
                del raised[oldest]
        for adviser in self._on:
            if (lack := self._ask(adviser, adviser.lacks, now)) and lack not in self._said:
                self._said.add(lack)
                log.info("The %s adviser of %r %s", adviser.kind, self._network, lack)


def _restated(advice: Recommendation, fresh: Proposal | None, now: int) -> Recommendation:
    if fresh is None:
        return advice
    details = advice.details | fresh.details | {"as_of": iso(now, fresh.zone)}
    changed = {"reason": fresh.reason, "expected_effect": fresh.expected_effect, "details": details}
    if advice.kind == "turnaround":  # another set may have become worth finding, or no longer be
        changed |= {"action": fresh.action, "effect_unit": fresh.effect_unit}
    return Recommendation.model_validate(dict(advice) | changed)
