"""Brings what an earlier format stored up to date. Each function takes that state, and returns today's.

Stored arrays are read by field name, and a new field starts at zero. So only what was renamed, or must start at
something else, is mended here.
"""

from typing import Any

import numpy as np
from numpy.lib.recfunctions import rename_fields, require_fields

from knockon_stream.engine.graph import Memory, Run
from knockon_stream.engine.graph.queues import book
from knockon_stream.engine.records import NODE, NONE, STATION
from knockon_stream.engine.snapshot import Unpacked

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
    return stored.state | {"graph": _graph_from_format_1(stored.state["graph"])} if stored.format == 1 else stored.state


def _memory_from_format_1(old: State) -> State:
    return old | {"stations": np.zeros(0, STATION), "directions": old["places"], "slots": old["services"]}


def _graph_from_format_1(old: State) -> State:
    """Format 1 had no queue for each station."""
    memory = Memory.from_state(_memory_from_format_1(old["memory"]))
    nodes = require_fields(rename_fields(old["nodes"], _NODE_FIELDS_OF_FORMAT_1), NODE)
    for run in map(Run.from_state, old["runs"]):
        stations, _, nodes["opposite_key"][run.nodes] = memory.route_keys(run.timetable)
        nodes["station"][run.nodes] = memory.tables["stations"].find(stations, memory.day)
        nodes["direction_key"][run.nodes] = memory.tables["directions"].rows["key"][nodes["direction"][run.nodes]]
        for arc in ("earlier", "later", "leader", "follower"):
            nodes[arc][run.nodes] = NONE
    booked = np.flatnonzero((nodes["serial"] != 0) & ~nodes["cancelled"]).astype(np.int32)
    fingers = np.full(len(memory.tables["stations"].rows), NONE, np.int32)
    book(nodes, fingers, booked[np.argsort(nodes["scheduled"][booked])])
    return old | {"memory": memory.state(), "nodes": nodes}
