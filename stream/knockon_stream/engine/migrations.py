"""Brings what an earlier format stored up to date. Each function takes that state, and returns today's.

Stored arrays are read by field name, and a new field starts at zero. So only what was renamed, or must start at
something else, is mended here.
"""

from typing import Any

import numpy as np
from numpy.lib.recfunctions import rename_fields, require_fields

from knockon_stream.engine.accounts import Run
from knockon_stream.engine.connections.watchlist import WATCH
from knockon_stream.engine.graph import Memory
from knockon_stream.engine.graph.queues import enqueue
from knockon_stream.engine.records import (
    BESIDE_NODES,
    DISTRIBUTION,
    NETWORK,
    NODE,
    NONE,
    ORIGIN,
    OUTCOME,
    RUN,
    STATION,
    WAITS,
    Records,
)
from knockon_stream.engine.snapshot import Unpacked
from knockon_stream.engine.times import DAY
from knockon_stream.engine.waits.candidates import CROSSING, INBOUND
from knockon_stream.engine.waits.chances import directions_key

State = dict[str, Any]

_NODE_FIELDS_OF_FORMAT_1 = {
    "place": "direction",
    "service": "slot",
    "hints": "inputs",
    "lessons": "examples",
    "lesson_centre": "example_centre",
    "lesson_correction": "example_correction",
    "lesson_hints": "example_inputs",
}


def memory_state(stored: Unpacked) -> State:
    return _memory_from_format_1(stored.state) if stored.format == 1 else stored.state


def engine_state(stored: Unpacked) -> State:
    state = _engine_from_format_1(stored.state) if stored.format == 1 else stored.state
    state = {"incidents": {"zone": "UTC", "harms": [], "disruptions": [], "advice": []}} | state
    return (
        state | {"graph": _graph_from_format_2(state["graph"], state["clock"][0] or 0)} if stored.format <= 2 else state
    )


def _graph_from_format_2(old: State, now: int) -> State:
    """Format 2 kept all that is known of an event in one record, whose `delay` was a report or a projection."""
    whole = rename_fields(old["nodes"], {"delay": "projected", "delay_if_missed": "projected_if_missed"})
    nodes, is_forecast = require_fields(whole, NODE), ~whole["passed"] & (whole["predicted"] != 0)
    nodes["delay"] = whole["projected"] * whole["reported"]
    nodes["expected"] = np.where(is_forecast, whole["predicted"], whole["scheduled"] + whole["projected"].astype(int))
    nodes["announced"] = nodes["expected"]
    outcomes, network = require_fields(whole, OUTCOME), require_fields(old["memory"]["network"], NETWORK)
    outcomes["read_earliest"], network["heard_at"], network["reported_at"] = -DAY, now, now
    parts = {"nodes": nodes, "outcomes": outcomes, "memory": old["memory"] | {"network": network}}
    return old | dict.fromkeys(BESIDE_NODES, whole) | parts


def _engine_from_format_1(old: State) -> State:
    learner = old["learner"] | {"examples": 1, "weighing": []}
    graph, connections = _graph_from_format_1(old["graph"]), {"records": np.zeros(0, WATCH), "watches": []}
    return old | {"graph": graph, "learner": learner, "connections": connections, "disruptions": {}}


def _memory_from_format_1(old: State) -> State:
    places, pairings = old["places"][old["places"]["key"] != 0], old["pairings"]
    keys = {kind: [directions_key(key, 0, kind) for key in places["key"].tolist()] for kind in (CROSSING, INBOUND)}
    turnarounds = _waits(keys[INBOUND], places["day"], places["turn_trials"], places["turn_hits"])
    turnarounds["count"], turnarounds["clearance_s"] = places["turn_hits"], places["turn_s"]
    turnarounds["spread_s"] = places["turn_s"] / 2
    crossings = _waits(keys[CROSSING], places["day"], places["opposed"], places["waited"])
    services = _waits(pairings["key"], pairings["day"], pairings["count"], pairings["hits"])
    waits = np.concatenate([turnarounds, crossings, services])
    renamed = {"directions": old["places"], "slots": old["services"]}
    return old | renamed | {"stations": np.zeros(0, STATION), "waits": waits[(waits["waited"] + waits["left"]).any(1)]}


def _waits(keys: Records | list[int], days: Records, trials: Records, hits: Records) -> Records:
    """Format 1 did not count by the length of the wait, so each length takes half."""
    rows = np.zeros(len(keys), WAITS)
    rows["key"], rows["day"] = keys, days
    rows["waited"], rows["left"] = hits[:, None] / 2, np.maximum(trials - hits, 0)[:, None] / 2
    return rows


def _graph_from_format_1(old: State) -> State:
    """Format 1 had no queue for each station, and kept a run's inbound working in its first node."""
    memory = Memory.from_state(_memory_from_format_1(old["memory"]))
    renamed = rename_fields(old["nodes"], _NODE_FIELDS_OF_FORMAT_1)
    layouts = (renamed.dtype, NODE, np.dtype(list(DISTRIBUTION)))
    nodes = require_fields(renamed, list({name: each[name] for each in layouts for name in each.names or ()}.items()))
    runs = require_fields(old["run_records"], RUN)
    runs["near"] = runs["open"]
    for run in map(Run.from_state, old["runs"]):
        stations, _, nodes["opposite_key"][run.nodes] = memory.route_keys(run.timetable)
        is_start = run.timetable.kinds[0] == ORIGIN
        runs["inbound"][run.row] = old["nodes"]["awaited"][run.nodes[0]] if is_start else NONE
        nodes["station_key"][run.nodes] = stations
        nodes["station"][run.nodes] = memory.tables["stations"].find(stations, memory.day)
        nodes["direction_key"][run.nodes] = memory.tables["directions"].rows["key"][nodes["direction"][run.nodes]]
        for arc in ("earlier", "later", "leader", "follower"):
            nodes[arc][run.nodes] = NONE
    nodes["middle"] = (nodes["predicted"] - nodes["scheduled"]) * (nodes["predicted"] != 0)
    nodes["middle_below"], nodes["middle_above"] = (
        nodes["predicted"] - nodes["lower"],
        nodes["upper"] - nodes["predicted"],
    )
    queued = np.flatnonzero((nodes["serial"] != 0) & ~nodes["cancelled"]).astype(np.int32)
    entry_nodes = np.full(len(memory.tables["stations"].rows), NONE, np.int32)
    enqueue(nodes, entry_nodes, queued[np.argsort(nodes["scheduled"][queued])])
    return old | {"memory": memory.state(), "nodes": nodes, "run_records": runs}
