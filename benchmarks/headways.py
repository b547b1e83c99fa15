"""The headway planner's speed, and its search against theory, the swarm and a flat headway.

It runs on the simulated metro, and on Bengaluru's Purple Line if that is at hand.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks._data import on_real_data
from knockon_offline.headways import plan_headways, read_demand, read_line
from knockon_offline.headways.demand import DemandProfile
from knockon_offline.headways.flow import Flow
from knockon_offline.headways.line import Line
from knockon_offline.headways.planning import DayStudy, simulate
from knockon_offline.headways.problem import Problem
from knockon_offline.headways.search import best_headways
from knockon_offline.headways.simulation import draw_passengers, run_day, timetable
from knockon_offline.simulator import Metro
from knockon_offline.simulator.extras import demand_table, stations_table
from knockon_schemas.headway_plans import HeadwaySettings

SETTINGS = HeadwaySettings(min_headway_minutes=3, max_headway_minutes=15, capacity=1800)
SWARM_SEEDS = range(5)
FRESH_SEEDS = range(1000, 1005)  # four simulated days each


def measure(data: Path | None) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        stations_table().write_csv(stations := Path(folder, "stations.csv"))
        demand_table(14).write_parquet(demand := Path(folder, "demand.parquet"))
        metro = _on_a_line(stations, demand, SETTINGS.model_copy(update={"capacity": Metro().capacity}))
    return {
        "simulated": {"light_demand": _against_theory(), **metro},
        "bengaluru": on_real_data(data, _on_a_line, "demand/bengaluru-stations.csv", "demand/bengaluru-demand.parquet"),
    }


def _on_a_line(stations: Path, demand: Path, settings: HeadwaySettings = SETTINGS) -> dict:
    started = time.perf_counter()
    line = read_line(stations)
    weekdays = plan_headways(line, read_demand(demand, line), settings).days["weekday"]
    return {
        "all_fronts_seconds": round(time.perf_counter() - started, 1),
        **_one_day(weekdays),
        "by_weight": _against_rivals(weekdays),
    }


def _with(problem: Problem, **changes: object) -> Problem:
    return replace(problem, settings=problem.settings.model_copy(update=changes))


def _one_day(study: DayStudy) -> dict:
    """Drawing the passengers is part of the time."""
    headways, trips = np.array(list(study.chosen().headways.values())), study.profile.trips(0)
    seconds, unaccounted = [], 0
    for seed in range(15):
        started = time.perf_counter()
        passengers = draw_passengers(trips, np.random.default_rng(seed))
        day = run_day(passengers, timetable(headways, study.problem.stop_minutes, 0), study.problem.settings.capacity)
        seconds.append(time.perf_counter() - started)
        unaccounted += abs(int(len(passengers.arrival_minutes) - day.alighted.sum() - day.stranded.sum()))
    return {"simulated_day_ms": round(1000 * float(np.median(seconds)), 1), "passengers_unaccounted_for": unaccounted}


def _against_rivals(study: DayStudy) -> dict:
    problem, profile, rows = study.problem, study.profile, {}
    flow = Flow.of(profile.trips(0), problem.stop_minutes)
    for plan in study.fronts["mean"]:
        weight, found = plan.weight or 0.0, np.array(list(plan.headways.values()))
        flat = np.full(problem.hours, 1 / np.mean(1 / found))
        swarms = [best_headways(_with(problem, search="pso", seed=seed), flow, weight) for seed in SWARM_SEEDS]
        plans = [found, flat, *swarms]
        days = [simulate(_with(problem, seed=seed), profile, 0, plans) for seed in FRESH_SEEDS]
        waits = np.mean([[outcome.mean_wait_minutes for outcome in outcomes] for outcomes in days], axis=0)
        objectives = [
            problem.objective(weight, profile.mean_entries.sum(), wait, problem.train_hours(headways))
            for wait, headways in zip(waits, plans, strict=True)
        ]
        row = {
            "objective": objectives[0],
            "pso_median": np.median(objectives[2:]),
            "pso_best": min(objectives[2:]),
            "train_hours": plan.train_hours,
            "wait_minutes": waits[0],
            "flow_model_wait_minutes": flow.mean_wait_minutes(found, problem.settings.capacity),
            "flat_wait_minutes": waits[1],
        }
        rows[f"{weight:g}"] = {name: round(float(value), 4) for name, value in row.items()}
    return rows


def _against_theory() -> dict:
    """A shuttle between two stations, so that each hour's trains carry exactly that hour's passengers."""
    line, hours = Line(["A", "B"], np.array([0.0, 5.0])), list(range(6, 12))
    entries = np.repeat([[150.0], [400], [600], [300], [200], [250]], 2, axis=1)
    profile = DemandProfile(1, hours, entries, 0 * entries, np.tile(1 - np.eye(2), (len(hours), 1, 1)))
    settings = SETTINGS.model_copy(update={"max_step_minutes": 12})
    found = plan_headways(line, {"weekday": profile}, settings, weights=()).days["weekday"].chosen()
    rule = np.sqrt(3 * 15 * entries.mean() / entries[:, 0])
    fixed = plan_headways(line, {"weekday": profile}, settings, fixed_minutes=7).days["weekday"].chosen()
    return {
        "wait_over_half_headway": round(fixed.under["mean"].mean_wait_minutes / 3.5, 4),
        "worst_gap_from_square_root_rule": round(float(np.abs([*found.headways.values()] / rule - 1).max()), 4),
    }
