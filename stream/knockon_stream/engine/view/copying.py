"""Copies an engine's trains out of its arrays. A service calls these under the engine's lock."""

from itertools import accumulate
from typing import cast

import numpy as np
from numpy.typing import NDArray

from knockon_schemas.outputs import DelayType, RunStatus
from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run, RunKey
from knockon_stream.engine.accounts.track import Fix
from knockon_stream.engine.delay_types import DELAY_TYPES
from knockon_stream.engine.distribution import percentile
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.graph.estimates import has_estimates
from knockon_stream.engine.graph.positions import is_located
from knockon_stream.engine.graph.unreported_runs import is_only_timetabled
from knockon_stream.engine.records import (
    CANCELLED,
    FINISHED,
    NONE,
    PASS,
    RUNNING,
    STATUSES,
    USUALLY,
    Arrays,
    Records,
    Rows,
)
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.view.presumed_arrivals import is_long_since_in
from knockon_stream.engine.view.state import EVENT, ForecastBreakdown, NetworkState, Restrictions, Train
from knockon_stream.engine.waits.ahead import believed_leader, believed_wait


def network_state(engine: Engine) -> NetworkState | None:
    """None until a message has told the engine the time."""
    if engine.clock is None:
        return None
    runs = list(engine.graph.runs.values())
    rows = _rows(runs)
    events = _events(engine.graph.arrays, rows, engine.clock)
    events["train"] = np.repeat(np.arange(len(runs)), [len(run.nodes) for run in runs]) if runs else 0
    _add_arcs(engine.graph.arrays, rows, events)
    trains = _trains(engine, runs, events)
    advice = engine.advice.restated(engine.clock)
    disruptions = engine.disruptions.current() + engine.disruptions.ended()
    return NetworkState(
        engine.network,
        engine.clock,
        engine.incidents.zone,
        engine.model_version,
        trains,
        events,
        advice,
        engine.stats(),
        disruptions,
        engine.incidents.past(),
        _restrictions(engine, engine.clock),
    )


def copy_trains(engine: Engine, runs: list[Run]) -> list[Train]:
    """Just these runs, without the arcs between them, at a cost that does not grow with the network."""
    return _trains(engine, runs, _events(engine.graph.arrays, _rows(runs), engine.clock or 0))


def forecast_breakdown(engine: Engine, key: RunKey) -> ForecastBreakdown | None:
    """For the furthest event of a run that the models forecast, if there is one."""
    run = engine.graph.runs.get(key)
    if run is None or engine.clock is None:
        return None
    rows, features = engine.forecaster.features_of(run, engine.clock)
    if not len(rows) or not (forecast := engine.graph.arrays.forecasts[rows[-1]])["predicted"]:
        return None
    node = engine.graph.arrays.nodes[rows[-1]]
    return ForecastBreakdown(
        run.timetable.stations[node["position"]],
        run.carried_delay,
        float(forecast["projected"]),
        float(forecast["correction"]) if engine.learner.corrects else 0.0,
        int(forecast["predicted"] - node["scheduled"]),
        features[-1:].copy(),
        engine.models.median_trees if engine.models else None,
        engine.learner.weigher.weights.item(forecast["situations"][0]),
        float(forecast["taken"][1]),
    )


def percentiles(engine: Engine, key: RunKey, position: int) -> dict[int, int] | None:
    """The times of the 5th, 10th and so on to the 95th percentile of an event, if it is forecast."""
    run, arrays = engine.graph.runs.get(key), engine.graph.arrays
    if run is None or position <= run.reached or arrays.runs["status"][run.row] > RUNNING:
        return None
    if not (forecast := arrays.forecasts[run.nodes[position]])["predicted"] or position in run.cancelled_events:
        return None
    event = arrays.network[0], forecast, run.timetable.scheduled[position]
    return {each: percentile(*event, each / 100, engine.clock or 0) for each in range(5, 100, 5)}


def _trains(engine: Engine, runs: list[Run], events: Records) -> list[Train]:
    arrays, rows = engine.graph.arrays, np.array([run.row for run in runs], np.int32)
    timetabled = _are_timetabled(arrays.runs, rows).tolist()
    passed = _last_passed(arrays, rows, engine.clock or 0).tolist()
    statuses = np.where(
        _are_presumed_in(arrays, rows, engine.clock or 0), FINISHED, arrays.runs["status"][rows]
    ).tolist()
    forecast_ats = arrays.runs["forecast_at"][rows].tolist()
    delay_types = arrays.delay_types["delay_type"][[run.nodes[max(run.reached, 0)] for run in runs]].tolist()
    firsts = list(accumulate((len(run.nodes) for run in runs), initial=0))
    for run, first in zip(runs, firsts, strict=False):
        if run.inferred:
            events["inferred"][[first + position for position in run.inferred]] = True
    return [
        Train(
            run.timetable,
            cast(RunStatus, STATUSES[status]),
            run.deleted,
            is_timetabled,
            run.reached,
            last_passed,
            run.actual.copy(),
            run.blames.copy(),
            cast(DelayType, DELAY_TYPES[delay_type]),
            forecast_at,
            first,
            events[first : first + len(run.nodes)],
            _present_fix(arrays, run),
        )
        for run, status, delay_type, forecast_at, first, is_timetabled, last_passed in zip(
            runs, statuses, delay_types, forecast_ats, firsts, timetabled, passed, strict=False
        )
    ]


def _present_fix(arrays: Arrays, run: Run) -> Fix | None:
    fix = run.whereabouts.fix
    return fix if fix and _is_located(arrays.runs, arrays.nodes, arrays.network, run.row) else None


@compiled
def _is_located(runs: Records, nodes: Records, network: Records, row: int) -> bool:
    return is_located(runs[row], nodes, network[0])


def _restrictions(engine: Engine, now: int) -> Restrictions:
    holds = {
        (key, position): until
        for key, run in engine.graph.runs.items()
        for position, (_, until) in run.holds.items()
        if until > now and position > run.reached
    }
    return Restrictions(holds, {place: until for place, (_, until) in engine.graph.blockages.items() if until > now})


def _rows(runs: list[Run]) -> Rows:
    return np.concatenate([run.nodes for run in runs]) if runs else np.zeros(0, np.int32)


def _events(arrays: Arrays, rows: Rows, now: int) -> Records:
    events = np.zeros(len(rows), EVENT)

    def column(field: str) -> Records:
        return arrays.nodes[field][rows]

    for field in ("scheduled", "reported", "cancelled"):
        events[field] = column(field)
    reported, kinds, run_rows = events["reported"], column("kind"), column("run")
    ahead = ~(reported | events["cancelled"] | column("passed")) & (arrays.runs["status"][run_rows] <= RUNNING)
    ahead &= ~(_are_timetabled(arrays.runs, run_rows) | _are_presumed_in(arrays, run_rows, now))
    actual = column("actual") * reported
    for field, forecast in (("time", "predicted"), ("lower", "lower"), ("upper", "upper")):
        events[field] = np.where(ahead, arrays.forecasts[forecast][rows], actual)
    events["late_probability"] = np.where(
        ahead & (events["time"] != 0), arrays.forecasts["late_probability"][rows], np.nan
    )
    this_minute = now // MINUTE * MINUTE
    shown = arrays.forecasts["display"][rows]  # which an older snapshot lacks until the run is next forecast
    shown = np.where(shown != 0, shown, np.maximum(events["lower"], events["scheduled"]) // MINUTE * MINUTE)
    events["display"] = np.maximum(shown, this_minute) * (ahead & (events["time"] != 0))
    estimates = events["scheduled"] + column("estimate").astype(np.int64)
    stands = (column("estimated_at") != 0) & (estimates >= this_minute) & _have_estimates(arrays, run_rows)
    events["estimate"], events["estimated_at"] = estimates * stands, column("estimated_at") * stands
    events["dependable"] = np.where(reported, column("credible"), arrays.forecasts["report_rate"][rows] >= USUALLY)
    events["passes"] = kinds == PASS
    return events


def _add_arcs(arrays: Arrays, rows: Rows, events: Records) -> None:
    renumbered = np.full(len(arrays.nodes) + 1, NONE)  # the spare last entry keeps NONE as NONE
    renumbered[rows] = np.arange(len(rows))
    _add_waits(arrays, rows, events)
    events["leader"], events["awaited"] = renumbered[arrays.nodes["leader"][rows]], renumbered[events["awaited"]]
    events["follows"] = renumbered[events["follows"]]


@compiled
def _are_timetabled(runs: Records, rows: Rows) -> NDArray[np.bool_]:
    found = np.zeros(len(rows), np.bool_)
    for index, row in enumerate(rows):
        found[index] = is_only_timetabled(runs[row]) and runs[row].goes_unreported and runs[row].status != CANCELLED
    return found


@compiled
def _have_estimates(arrays: Arrays, rows: Rows) -> NDArray[np.bool_]:
    found = np.zeros(len(rows), np.bool_)
    for index, row in enumerate(rows):
        found[index] = has_estimates(arrays.runs[row], arrays.nodes, arrays.network[0])
    return found


@compiled
def _are_presumed_in(arrays: Arrays, rows: Rows, now: int) -> NDArray[np.bool_]:
    found = np.zeros(len(rows), np.bool_)
    for index, row in enumerate(rows):
        is_same_run = index > 0 and row == rows[index - 1]
        found[index] = found[index - 1] if is_same_run else is_long_since_in(arrays, arrays.runs[row], now)
    return found


@compiled
def _last_passed(arrays: Arrays, rows: Rows, now: int) -> Rows:
    """Positions. A run that goes unreported has passed the events that are due and are no longer forecast."""
    found = np.full(len(rows), NONE, np.int32)
    for index, run_row in enumerate(rows):
        run = arrays.runs[run_row]
        if run.reached != NONE:
            found[index] = arrays.nodes[run.reached].position
        if run.goes_unreported and run.status != CANCELLED:
            row = run.first if run.reached == NONE else arrays.nodes[run.reached].next
            while row != NONE:
                node = arrays.nodes[row]
                if not node.cancelled:
                    if run.status <= RUNNING and (arrays.forecasts[row].predicted or node.expected >= now):
                        break
                    found[index] = node.position
                row = node.next
    return found


@compiled
def _add_waits(arrays: Arrays, rows: Rows, events: Records) -> None:
    for index, row in enumerate(rows):
        event = events[index]
        event.awaited = event.follows = NONE
        if event.time and not event.reported:
            event.awaited, event.way, _, event.waits_until = believed_wait(arrays, row)
            event.follows, _, _, event.follows_until = believed_leader(arrays, row)
