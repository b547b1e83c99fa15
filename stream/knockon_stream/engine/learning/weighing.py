"""How far to believe the trees, and how far the operator: whatever would lately have given the least error.

A forecast is the projection, plus a weight times what the trees add, plus a weight times what the operator adds to
that. Each situation has its own weight, so trees can be set aside where they fail and kept where they do not.
"""

from typing import Any

import numpy as np
from river import stats

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, SITUATIONS, TREE_SITUATIONS, WEIGHTS, Records
from knockon_stream.engine.times import MINUTE

RUNNING_TRAIN, UNSTARTED_TRAIN, VERY_LATE, UNFAMILIAR = range(TREE_SITUATIONS)
VERY_LATE_S = 15 * MINUTE
FAMILIAR_AFTER_REPORTS = 3
ANNOUNCED_FROM_S = MINUTE
OPERATOR_HORIZON_ENDS_S = (10 * MINUTE, 40 * MINUTE)

REMEMBERED_OUTCOMES = 2000
# To move a weight all the way from where it starts, this share of the error must be saved, and these seconds in all.
LEAST_SAVING_SHARE, LEAST_SAVING_S = 0.02, 1200
READINGS_PER_OUTCOME, MOST_READINGS = 8, 24


@compiled
def tree_situation(run: Any, nodes: Records, direction: Any) -> int:
    if direction.count < FAMILIAR_AFTER_REPORTS:
        return UNFAMILIAR
    if run.reached == NONE:
        return UNSTARTED_TRAIN
    return VERY_LATE if nodes[run.reached].delay >= VERY_LATE_S else RUNNING_TRAIN


@compiled
def operator_situation(started: bool, is_latest_word: bool, to_go_s: float, beyond_ours_s: float) -> int:
    """The odd ones are those in which the operator announces more delay than we expect."""
    horizon = 0
    for end_s in OPERATOR_HORIZON_ENDS_S:
        horizon += to_go_s >= end_s
    news = int(started) + int(started and not is_latest_word)
    return (
        TREE_SITUATIONS
        + 2 * (news * (len(OPERATOR_HORIZON_ENDS_S) + 1) + horizon)
        + (beyond_ours_s >= ANNOUNCED_FROM_S)
    )


@compiled
def tally_errors(network: Any, outcome: Any, delay: float) -> None:
    """Add up the errors that each weight would have given for a reported node's example."""
    outcomes = min(outcome.examples, MOST_READINGS) / READINGS_PER_OUTCOME
    for part in range(len(outcome.example_situations)):
        situation, offered_s = outcome.example_situations[part], outcome.example_offered[part]
        if not offered_s:
            continue
        without = outcome.example_centre - outcome.example_taken[1] - (part == 0) * outcome.example_taken[0]
        network.tallied_outcomes[situation] += outcomes
        for index, weight in enumerate(WEIGHTS):
            forecast = max(without + weight * offered_s, outcome.example_earliest)
            network.tallied_error_s[situation, index] += outcomes * abs(delay - forecast)


class Weigher:
    """`weights` are by situation. With no operator's trees, only an announced delay is believed at first."""

    def __init__(self, has_operator_trees: bool) -> None:
        self._first = np.ones(SITUATIONS)
        self._first[UNFAMILIAR] = 0
        self._first[TREE_SITUATIONS::2] = has_operator_trees
        self._errors = [[stats.Mean() for _ in WEIGHTS] for _ in range(SITUATIONS)]
        self.weights = self._first.copy()

    def learn(self, network: Records) -> None:
        """Take up the errors that have been tallied since the last time."""
        outcomes, sums = network["tallied_outcomes"][0], network["tallied_error_s"][0]
        for situation in np.flatnonzero(outcomes).tolist():
            count = outcomes.item(situation)
            for mean, sum_s in zip(self._errors[situation], sums[situation].tolist(), strict=True):
                if mean.n > REMEMBERED_OUTCOMES:
                    mean.revert(mean.get(), mean.n - REMEMBERED_OUTCOMES)
                mean.update(sum_s / count, count)
            self._choose(situation)
        outcomes[:] = sums[:] = 0

    def state(self) -> list[list[float]]:
        """For each situation, its outcomes and then the mean error of each weight."""
        return [[means[0].n, *(mean.get() for mean in means)] for means in self._errors]

    def restore(self, state: list[list[float]]) -> None:
        for situation, (outcomes, *errors_s) in enumerate(state):
            self._errors[situation] = [stats.Mean() for _ in WEIGHTS]
            if outcomes:
                for mean, error_s in zip(self._errors[situation], errors_s, strict=True):
                    mean.update(error_s, outcomes)
                self._choose(situation)

    def _choose(self, situation: int) -> None:
        means, first = self._errors[situation], self._first.item(situation)
        reluctance_s = LEAST_SAVING_SHARE * means[0].get() + LEAST_SAVING_S / means[0].n
        costs = [mean.get() + reluctance_s * abs(weight - first) for mean, weight in zip(means, WEIGHTS, strict=True)]
        self.weights[situation] = WEIGHTS[costs.index(min(costs))]
