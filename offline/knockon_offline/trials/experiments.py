"""The three trials. Each seed is a day run twice with the same disturbances, with and without the advice."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from knockon_offline.simulator import Controller, Day, Metro, Scenario, run_day
from knockon_offline.trials.control import MinimumHeadway, Obedient
from knockon_offline.trials.preparation import TRIAL_DAY, headway_plans, trained_models
from knockon_offline.trials.results import Comparison, Trial
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE
from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.engine import AdviceSettings, Engine, EngineSettings
from knockon_stream.models.files import Models

log = logging.getLogger(__name__)

MAIN_LINE = Scenario()
METRO = Metro(hours=range(6, 12))
SURGE = 1.3  # three standard deviations above the usual
RULE_SHARE = 0.8  # of the planned headway

IGNORING = "ignoring"
RULE = "minimum headway"
FIGURES: dict[str, Callable[[Day], float]] = {
    "excess_wait_minutes": attrgetter("journeys.excess_wait_minutes"),
    "wait_minutes": attrgetter("journeys.wait_minutes"),
    "journey_minutes": attrgetter("journeys.journey_minutes"),
    "left_behind": attrgetter("journeys.left_behind"),
    "total_delay_minutes": attrgetter("total_delay_minutes"),
    "trains_run": lambda day: day.history["train_id"].n_unique(),
}


class AdvisedDays(NamedTuple):
    """A day for each seed, and all that was raised on them."""

    days: list[Day]
    raised: list[Recommendation]

    def compare(self, against: str, days: list[Day], *figures: str) -> list[Comparison]:
        return [
            Comparison.of(name, against, list(map(FIGURES[name], days)), list(map(FIGURES[name], self.days)))
            for name in figures
        ]

    def trial(self, kind: AdviceKind, railway: str, unit: str, comparisons: list[Comparison]) -> Trial:
        """The first comparison is of the figure that the advice predicts."""
        seeds = len(self.days)
        predicted = sum(advice.expected_effect for advice in self.raised if advice.effect_unit == unit) / seeds
        raised, realised = round(len(self.raised) / seeds, 1), -comparisons[0].change
        return Trial(kind, railway, seeds, raised, round(predicted, 1), realised, unit, comparisons)


def try_holds(seeds: range, settings: AdviceSettings) -> Trial:
    advised = _advised(METRO, seeds, trained_models(METRO), settings, "hold")
    ruled = _days(METRO, seeds, lambda: MinimumHeadway(RULE_SHARE))
    figures = "excess_wait_minutes", "journey_minutes"
    comparisons = advised.compare(IGNORING, _days(METRO, seeds), "wait_minutes", *figures)
    comparisons += advised.compare(RULE, ruled, *figures)
    return advised.trial("hold", "the simulated metro", "passenger-minutes of waiting saved", comparisons)


def try_reorders(seeds: range, settings: AdviceSettings) -> Trial:
    advised = _advised(MAIN_LINE, seeds, trained_models(MAIN_LINE), settings, "reorder")
    comparisons = advised.compare(IGNORING, _days(MAIN_LINE, seeds), "total_delay_minutes")
    return advised.trial("reorder", "the simulated main line", "minutes of delay saved, summed over stops", comparisons)


def try_headway_plans(seeds: range, settings: AdviceSettings) -> Trial:
    """The day starts on the plan for mean demand."""
    plans = headway_plans(METRO)
    surge = replace(METRO, surge=SURGE, headways=plans.days["weekday"].scenarios[0].plan.headways)
    advised = _advised(
        surge, seeds, Models("trial", planning={HEADWAYS_FILE: plans.to_bytes()}), settings, "headway_plan"
    )
    comparisons = advised.compare(IGNORING, _days(surge, seeds), "left_behind", "wait_minutes", "trains_run")
    return advised.trial("headway_plan", "the simulated metro in a surge", "fewer passengers left behind", comparisons)


TRIALS = {"hold": try_holds, "reorder": try_reorders, "headway_plan": try_headway_plans}


def run_trials(kinds: Sequence[str], seeds: int, settings: AdviceSettings) -> Iterator[Trial]:
    """With no `kinds`, all of them."""
    if unknown := [kind for kind in kinds if kind not in TRIALS]:
        raise KnockonError(f"there is no trial of {unknown[0]!r}; choose from {', '.join(TRIALS)}")
    if seeds < 2:
        raise KnockonError("a confidence interval needs at least 2 seeds")
    for kind in dict.fromkeys(kinds or TRIALS):
        log.info("Trying %s on %d simulated days", kind, seeds)
        yield TRIALS[kind](range(seeds), settings)


def _days(railway: Scenario | Metro, seeds: range, controller: Callable[[], Controller] | None = None) -> list[Day]:
    return [run_day(railway, controller() if controller else None, seed, TRIAL_DAY) for seed in seeds]


def _advised(
    railway: Scenario | Metro, seeds: range, models: Models, settings: AdviceSettings, kind: AdviceKind
) -> AdvisedDays:
    only = EngineSettings(advice=settings.model_copy(update={"kinds": frozenset({kind})}))
    advised = AdvisedDays([], [])
    for seed in seeds:
        controller = Obedient(Engine(models=models, settings=only))
        advised.days.append(run_day(railway, controller, seed, TRIAL_DAY))
        advised.raised.extend(controller.raised)
    return advised
