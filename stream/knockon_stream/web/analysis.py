"""A network state, with what is worked out from it once for everyone who looks."""

from collections import Counter
from datetime import timedelta
from functools import cached_property

from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import RunKey
from knockon_stream.engine.times import MINUTE, seconds
from knockon_stream.engine.view import LATE_S, DelayGraph, Disruption, Incident, NetworkState, Train
from knockon_stream.web.atlas import Atlas, atlas_of
from knockon_stream.web.knock_ons import KnockOn, expected_knock_ons
from knockon_stream.web.lateness import PresentDelay, is_presumed_in, present_delay
from knockon_stream.web.lines import Line

DAY_BEGINS_HOUR = 3
INCUMBENT_BONUS = 1.25
# A silent train has often only stopped reporting, so no more than this of a presumed delay counts in its ranking.
MOST_PRESUMED_S = 10 * MINUTE


class Analysis:
    """`last_headline` is the train that led before, which is not dropped for one that is barely worse."""

    def __init__(self, state: NetworkState, lines: list[Line], last_headline: RunKey | None = None) -> None:
        self.state = state
        self.lines = lines
        self._last_headline = last_headline
        self._present_delays: dict[Train, PresentDelay | None] = {}

    @cached_property
    def causes(self) -> list[Incident]:
        """The incidents of the railway's present day, the worst first."""
        day = self.state.local(self.state.clock) - timedelta(hours=DAY_BEGINS_HOUR)
        since = seconds(day.replace(hour=DAY_BEGINS_HOUR, minute=0, second=0))
        return [incident for incident in self.state.incidents if incident.start.time >= since]

    @cached_property
    def knock_ons(self) -> list[KnockOn]:
        return expected_knock_ons(self.state)

    @cached_property
    def delay_graph(self) -> DelayGraph:
        return DelayGraph(self.state)

    @cached_property
    def atlas(self) -> Atlas:
        return atlas_of(train.plan for train in self.state.trains)

    @cached_property
    def running(self) -> list[Train]:
        return [train for train in self.state.trains if train.status == "running"]

    @cached_property
    def headline(self) -> Train | None:
        """The late train that does most harm: its own delay, and what it is costing and will cost others."""
        others_s: Counter[RunKey] = Counter()
        for knock_on in self.knock_ons:
            others_s[knock_on.cause.plan.key] += knock_on.added_s
        for train in self.running:
            if (blame := train.blames.get(train.reached)) and blame.root[:2] != train.plan.key:
                others_s[blame.root[:2]] += train.delay_s or 0

        def harm_s(train: Train) -> float:
            bonus = INCUMBENT_BONUS if train.plan.key == self._last_headline else 1
            return bonus * (self.ranking_delay_s(train) + others_s[train.plan.key])

        return max(filter(self._is_news, self.running), key=harm_s, default=None)

    def present_delay(self, train: Train) -> PresentDelay | None:
        if train not in self._present_delays:
            self._present_delays[train] = present_delay(train, self.state.clock)
        return self._present_delays[train]

    def minutes_late(self, train: Train) -> int | None:
        return present.delay.minutes if (present := self.present_delay(train)) else None

    def ranking_delay_s(self, train: Train) -> int:
        """Of a running train."""
        present, is_caught = self.present_delay(train), bool(self.disruptions_on(train))
        delay_s = present.delay.seconds if present else 0
        return delay_s if is_caught else min(delay_s, (train.delay_s or 0) + MOST_PRESUMED_S)

    def disruptions_on(self, train: Train) -> list[Disruption]:
        """Those that stand, and that it has lost time in or is heading into."""
        return self._disruptions_by_run.get(train.plan.key, [])

    @cached_property
    def _disruptions_by_run(self) -> dict[RunKey, list[Disruption]]:
        found: dict[RunKey, list[Disruption]] = {}
        for disruption in self.state.disruptions:
            if disruption.until is None:
                for run in (*(each.run for each in disruption.caught), *(each.run for each in disruption.heading_in)):
                    found.setdefault(run, []).append(disruption)
        return found

    def advice_on(self, train: Train) -> list[Recommendation]:
        """The recommendations that act on a train, that name it in their details, or that are of its disruptions."""
        train_id, subjects = train.plan.train_id, tuple(each.subject for each in self.disruptions_on(train))
        return [
            advice
            for advice in self.state.advice
            if (advice.service_date, advice.train_id) == train.plan.key
            or train_id in advice.details.values()
            or advice.id.endswith(subjects)
        ]

    def _is_news(self, train: Train) -> bool:
        is_doubtful = train.actual and not train.records["dependable"][train.reached]
        if self.ranking_delay_s(train) < LATE_S or is_doubtful:
            return False
        return not is_presumed_in(train, self.state.clock)
