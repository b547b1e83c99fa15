"""Plans for every day type, scenario and weight, each tested in the passenger simulation."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from knockon_offline.headways.demand import DemandProfile
from knockon_offline.headways.flow import Flow
from knockon_offline.headways.line import Floats, Line
from knockon_offline.headways.problem import Problem
from knockon_offline.headways.search import best_headways
from knockon_offline.headways.simulation import draw_passengers, run_day, timetable
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import (
    SCENARIOS,
    DayPlans,
    DayType,
    HeadwayPlan,
    HeadwayPlans,
    HeadwaySettings,
    Outcome,
    Scenario,
)

log = logging.getLogger(__name__)

FRONT_WEIGHTS = tuple(tenth / 10 for tenth in range(11))
_PASSENGERS_TO_SIMULATE = 1_000_000
_MOST_PASSENGERS_A_DAY = 50_000_000


@dataclass(frozen=True)
class DayStudy:
    """All that was found for weekdays, or for weekends."""

    problem: Problem
    profile: DemandProfile
    fronts: dict[str, list[HeadwayPlan]]  # by the scenario planned for, in order of weight
    constant: list[Outcome]  # for each plan of the mean's front, one headway all day with the same train-hours

    def chosen(self, scenario: str = "mean") -> HeadwayPlan:
        return next(plan for plan in self.fronts[scenario] if plan.weight in (self.problem.settings.weight, None))

    def objective(self, plan: HeadwayPlan, scenario: str = "mean") -> float | None:
        """The quantity that was minimised, but on the simulated days, which no search has seen."""
        if plan.weight is None:
            return None
        passengers = self.profile.entries(SCENARIOS.index(scenario)).sum()
        wait = plan.under[scenario].mean_wait_minutes
        return round(float(self.problem.objective(plan.weight, passengers, wait, plan.train_hours)), 6)

    def stored(self) -> DayPlans:
        def by_hour(entries: Floats) -> dict[int, float]:
            return dict(zip(self.profile.hours, entries.round(2).tolist(), strict=True))

        scenarios = []
        for deviations, name in enumerate(SCENARIOS):
            entries = self.profile.entries(deviations)
            stations = dict(zip(self.problem.line.stations, map(by_hour, entries.T), strict=True))
            total = by_hour(entries.sum(axis=1))
            scenarios.append(Scenario(name=name, entries=total, station_entries=stations, plan=self.chosen(name)))
        return DayPlans(
            days_observed=self.profile.days_observed,
            hours=self.profile.hours,
            scenarios=scenarios,
            destination_shares=self.profile.destination_shares.round(5).tolist(),
        )


@dataclass(frozen=True)
class Study:
    line: Line
    settings: HeadwaySettings
    days: dict[DayType, DayStudy]

    def stored(self, timezone: str | None = None) -> HeadwayPlans:
        """The chosen plan for each scenario, as the live service reads it."""
        return HeadwayPlans(
            settings=self.settings,
            timezone=timezone,
            station_km=dict(zip(self.line.stations, self.line.km.tolist(), strict=True)),
            days={day_type: day.stored() for day_type, day in self.days.items()},
        )


def plan_headways(
    line: Line,
    demand: Mapping[DayType, DemandProfile],
    settings: HeadwaySettings,
    *,
    weights: Sequence[float] = FRONT_WEIGHTS,
    fixed_minutes: float | None = None,
) -> Study:
    """Search at each of `weights` and at the settings' own, or else test one fixed headway."""
    days = {}
    usual = demand.get("weekday") or demand["weekend"]
    for day_type, profile in demand.items():
        log.info("Planning %ss: %s passengers a day", day_type, f"{profile.mean_entries.sum():,.0f}")
        if profile.entries(len(SCENARIOS) - 1).sum() > _MOST_PASSENGERS_A_DAY:
            raise KnockonError(f"more than {_MOST_PASSENGERS_A_DAY:,} passengers a day are too many to simulate")
        problem = Problem(line, settings, len(profile.hours), usual.mean_entries.sum() / len(usual.hours))
        if fixed_minutes is None:
            found = _search(problem, profile, sorted({*weights, settings.weight}))
        else:
            found = {("mean", None): _fixed(problem, fixed_minutes)}
        days[day_type] = _tested(problem, profile, found)
    return Study(line, settings, days)


def simulate(problem: Problem, profile: DemandProfile, deviations: int, plans: Sequence[Floats]) -> list[Outcome]:
    """Run every plan on the same days. A quiet line gets more of them, so that its means are as steady."""
    trips = profile.trips(deviations)
    days = min(max(math.ceil(_PASSENGERS_TO_SIMULATE / trips.sum()), 4), 32)
    random = np.random.default_rng([problem.settings.seed, deviations])
    totals = np.zeros((len(plans), 4, problem.hours))
    for index in range(days):
        passengers = draw_passengers(trips, random)
        for total, headways in zip(totals, plans, strict=True):
            departures = timetable(headways, problem.stop_minutes, phase=(index + 0.5) / days)
            day = run_day(passengers, departures, problem.settings.capacity)
            total += day.entered, day.waited_minutes, day.left_behind, day.stranded
    return [_outcome(profile.hours, *total / days) for total in totals]


_Found = dict[tuple[str, float | None], Floats]  # headways, by the scenario and the weight that they were made for


def _search(problem: Problem, profile: DemandProfile, weights: Sequence[float]) -> _Found:
    found: _Found = {}
    for deviations, scenario in enumerate(SCENARIOS):
        flow = Flow.of(profile.trips(deviations), problem.stop_minutes)
        found |= {(scenario, weight): best_headways(problem, flow, weight) for weight in weights}
    return found


def _fixed(problem: Problem, minutes: float) -> Floats:
    if not 0.5 <= minutes <= 120:
        raise KnockonError("a fixed headway must be from 0.5 to 120 minutes")
    fleet, needed = problem.settings.fleet, problem.trains(minutes)
    if fleet is not None and needed > fleet:
        raise KnockonError(f"a train every {minutes:g} minutes needs {needed} trains, and the fleet has {fleet}")
    return np.full(problem.hours, minutes)


def _tested(problem: Problem, profile: DemandProfile, found: _Found) -> DayStudy:
    outcomes = [simulate(problem, profile, deviations, list(found.values())) for deviations in range(len(SCENARIOS))]
    fronts: dict[str, list[HeadwayPlan]] = {}
    for ((scenario, weight), headways), *under in zip(found.items(), *outcomes, strict=True):
        trains = [problem.trains(headway) for headway in headways]
        plan = HeadwayPlan(
            weight=weight,
            headways=dict(zip(profile.hours, headways.round(6).tolist(), strict=True)),
            trains_by_hour=dict(zip(profile.hours, trains, strict=True)),
            trains_needed=max(trains),
            train_hours=round(problem.train_hours(headways), 3),
            under=dict(zip(SCENARIOS, under, strict=True)),
        )
        fronts.setdefault(scenario, []).append(plan)
    constant = [np.full(problem.hours, 1 / np.mean(1 / found["mean", plan.weight])) for plan in fronts["mean"]]
    return DayStudy(problem, profile, fronts, simulate(problem, profile, 0, constant))


def _outcome(hours: list[int], entered: Floats, waited: Floats, left_behind: Floats, stranded: Floats) -> Outcome:
    wait_by_hour = np.divide(waited, entered, out=np.zeros(len(hours)), where=entered > 0)
    return Outcome(
        passengers=round(entered.sum(), 1),
        mean_wait_minutes=round(waited.sum() / entered.sum(), 4) if entered.any() else 0,
        left_behind=round(left_behind.sum(), 1),
        stranded=round(stranded.sum(), 1),
        wait_minutes_by_hour=dict(zip(hours, wait_by_hour.round(2).tolist(), strict=True)),
        left_behind_by_hour=dict(zip(hours, left_behind.round(1).tolist(), strict=True)),
    )
