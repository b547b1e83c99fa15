"""A network state, with what is worked out from it once for everyone who looks."""

from collections import Counter
from functools import cached_property

from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import RunKey
from knockon_stream.engine.view import LATE_S, DelayGraph, NetworkState, Train
from knockon_stream.web.causes import Cause, CauseTally
from knockon_stream.web.knock_ons import KnockOn, expected_knock_ons
from knockon_stream.web.lines import Line

# A train's claim to the headline, in seconds of delay.
MOST_DELAY_COUNTED_S = 1200
WORTH_S = {"knocked on": 300, "knocks on": 300, "advised": 600}
INCUMBENT_BONUS = 1.25
PRESUMED_IN_AFTER_S = 120


class Analysis:
    """`last_headline` is the train that led before, which is not dropped for one that is barely worse."""

    def __init__(
        self, state: NetworkState, lines: list[Line], tally: CauseTally, last_headline: RunKey | None = None
    ) -> None:
        self.state = state
        self.lines = lines
        self._tally = tally
        self._last_headline = last_headline

    @cached_property
    def causes(self) -> list[Cause]:
        return self._tally.ranked()

    @cached_property
    def knock_ons(self) -> list[KnockOn]:
        return expected_knock_ons(self.state)

    @cached_property
    def delay_graph(self) -> DelayGraph:
        return DelayGraph(self.state)

    @cached_property
    def running(self) -> list[Train]:
        return [train for train in self.state.trains if train.status == "running"]

    @cached_property
    def headline(self) -> Train | None:
        """The late train that most deserves a controller's attention."""
        spreading = Counter(knock_on.cause for knock_on in self.knock_ons)

        def claim(train: Train) -> float:
            blame = train.blames.get(train.reached)
            signs = {
                "knocked on": blame is not None and blame.root[:2] != train.plan.key,
                "knocks on": min(spreading[train], 2),
                "advised": bool(self.advice_on(train)),
            }
            worth_s = min(train.delay_s or 0, MOST_DELAY_COUNTED_S) + sum(WORTH_S[s] * n for s, n in signs.items())
            return worth_s * (INCUMBENT_BONUS if train.plan.key == self._last_headline else 1)

        return max(filter(self._is_news, self.running), key=claim, default=None)

    def advice_on(self, train: Train) -> list[Recommendation]:
        """The recommendations that act on a train, or that name it in their details."""
        train_id = train.plan.train_id
        return [
            advice
            for advice in self.state.advice
            if (advice.service_date, advice.train_id) == train.plan.key or train_id in advice.details.values()
        ]

    def _is_news(self, train: Train) -> bool:
        """A train that should have finished by now has most likely done so without reporting."""
        delay_s = train.delay_s or 0
        if delay_s < LATE_S or not train.records["dependable"][train.reached]:
            return False
        return self.state.clock <= train.end.scheduled + delay_s + PRESUMED_IN_AFTER_S
