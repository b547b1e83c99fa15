"""The policy planner against the simulator's planted causes, and on the real histories that are at hand."""

import time
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks._data import on_real_data
from knockon_offline.policies import study
from knockon_offline.policies.legs import legs_of
from knockon_offline.simulator import Scenario, Simulation, simulate
from knockon_schemas.policy_results import PolicySettings

RAILWAYS = ("weymouth", "norwich", "ireland")
SEEDS, DAYS = range(20), 7
PLANTED = {
    "nothing": (Scenario(), None),
    "bottleneck": (Scenario(bottleneck_s=150), "double_track"),
    "dwells": (Scenario(dwell_overrun_s=60), "platform_layout"),
    "crossings": (Scenario(crossing_delay_s=30), "level_crossings"),
}


def measure(data: Path | None) -> dict:
    real = {name: on_real_data(data, _real, f"history/{name}-train.parquet") for name in RAILWAYS}
    return {"simulated": {name: _planted(*case) for name, case in PLANTED.items()}, "real": real}


def _planted(scenario: Scenario, remedy: str | None) -> dict:
    on_top, recommended, predicted, realised = Counter(), Counter(), [], []
    for seed in SEEDS:
        simulation = simulate(DAYS, seed, scenario)
        policies = study(simulation.history, PolicySettings(sections=simulation.sections.to_dicts())).policies
        on_top[policies[0].policy] += 1
        recommended.update(policy.policy for policy in policies if policy.recommended)
        if remedy:
            predicted += [policy.minutes_saved_per_day for policy in policies if policy.policy == remedy]
            cured = simulate(DAYS, seed, Scenario(doubled=remedy == "double_track"))
            realised.append(_lateness_a_day(simulation) - _lateness_a_day(cured))
    figures = {"seeds": len(SEEDS), "on_top": dict(on_top), "recommended": dict(recommended)}
    if remedy:
        figures |= {
            "predicted_minutes_a_day": round(np.mean(predicted)),
            "realised_minutes_a_day": round(np.mean(realised)),
        }
    return figures


def _lateness_a_day(simulation: Simulation) -> float:
    """Minutes lost on all legs, before any recovery."""
    gained = legs_of(simulation.history)["gained"]
    return gained.clip(0).mean() * len(gained) / DAYS


def _real(path: Path) -> dict:
    history = pl.read_parquet(path)
    started = time.process_time()
    results = study(history)
    return {
        "rows": history.height,
        "legs": results.legs,
        "cpu_seconds": round(time.process_time() - started, 1),
        "clusters_from_minutes": [cluster.from_minutes for cluster in results.clusters],
        "policies": {
            policy.policy: f"{policy.ratio:.2f} ({policy.ratio_low:.2f} to {policy.ratio_high:.2f}) {policy.verdict}"
            for policy in results.policies
        },
        "best_places": [place.name for place in results.policies[0].places[:3]],
    }
