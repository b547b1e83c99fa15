"""Copies an engine's trains out of its arrays. A service calls these under the engine's lock."""

from itertools import accumulate
from typing import cast

import numpy as np

from knockon_schemas.outputs import DelayType, RunStatus
from knockon_stream.engine.delay_types import DELAY_TYPES
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.graph import Run, RunKey
from knockon_stream.engine.records import NONE, ORIGIN, PASS, RUNNING, STATUSES, Arrays, Records
from knockon_stream.engine.view.state import EVENT, ForecastBreakdown, NetworkState, Train

LIKELY = 0.5


def network_state(engine: Engine) -> NetworkState | None:
    """None until a message has told the engine the time."""
    if engine.clock is None:
        return None
    arrays, runs = engine.graph.arrays, list(engine.graph.runs.values())
    events, rows = _events(arrays, runs), [run.row for run in runs]
    statuses, forecast_ats = (arrays.runs[field][rows].tolist() for field in ("status", "forecast_at"))
    delay_types = arrays.nodes["delay_type"][[run.nodes[max(run.reached, 0)] for run in runs]].tolist()
    firsts = accumulate((len(run.nodes) for run in runs), initial=0)
    trains = [
        Train(
            run.timetable,
            cast(RunStatus, STATUSES[status]),
            run.deleted,
            run.reached,
            run.actual.copy(),
            run.blames.copy(),
            cast(DelayType, DELAY_TYPES[delay_type]),
            forecast_at,
            first,
            events[first : first + len(run.nodes)],
        )
        for run, status, delay_type, forecast_at, first in zip(
            runs, statuses, delay_types, forecast_ats, firsts, strict=False
        )
    ]
    zone = runs[-1].timetable.zone if runs else "UTC"
    advice = list(engine.advice.standing())
    return NetworkState(
        engine.network, engine.clock, zone, engine.model_version, trains, events, advice, engine.stats()
    )


def forecast_breakdown(engine: Engine, key: RunKey) -> ForecastBreakdown | None:
    """For the furthest event of a run that the models forecast, if there is one."""
    run = engine.graph.runs.get(key)
    if run is None or engine.clock is None:
        return None
    rows, features = engine.forecaster.features_of(run, engine.clock)
    if not len(rows) or not (node := engine.graph.arrays.nodes[rows[-1]])["predicted"]:
        return None
    return ForecastBreakdown(
        run.timetable.stations[node["position"]],
        run.carried_delay,
        float(node["delay"]),
        float(node["correction"]) if engine.learner.corrects else 0.0,
        int(node["predicted"] - node["scheduled"]),
        features[-1:].copy(),
        engine.models.median_trees if engine.models else None,
    )


def _events(arrays: Arrays, runs: list[Run]) -> Records:
    rows = np.concatenate([run.nodes for run in runs]) if runs else np.zeros(0, np.int32)
    events = np.zeros(len(rows), EVENT)

    def column(field: str) -> Records:
        return arrays.nodes[field][rows]

    for field in ("scheduled", "reported", "cancelled"):
        events[field] = column(field)
    reported, kinds, run_rows = events["reported"], column("kind"), column("run")
    ahead = ~(reported | events["cancelled"] | column("passed")) & (arrays.runs["status"][run_rows] <= RUNNING)
    actual = column("actual") * reported
    for field, forecast in (("time", "predicted"), ("lower", "lower"), ("upper", "upper")):
        events[field] = np.where(ahead, column(forecast), actual)
    events["dependable"] = np.where(reported, column("credible"), column("report_rate") >= LIKELY)
    events["passes"] = kinds == PASS
    events["train"] = np.repeat(np.arange(len(runs)), [len(run.nodes) for run in runs]) if runs else 0

    renumbered = np.full(len(arrays.nodes) + 1, NONE)  # the spare last entry keeps NONE as NONE
    renumbered[rows] = np.arange(len(rows))
    # Every departure has a train that it may have to wait for. History says where it really does.
    directions = column("direction")
    crosses = arrays.directions["waited"][directions] > LIKELY * arrays.directions["opposed"][directions] + 1
    believed = np.where(kinds == ORIGIN, arrays.runs["inbound_trust"][run_rows] >= LIKELY, crosses)
    events["leader"] = renumbered[column("leader")]
    events["awaited"] = np.where(believed, renumbered[column("awaited")], NONE)
    return events
