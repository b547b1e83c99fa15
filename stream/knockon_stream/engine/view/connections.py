"""The chances of connections, watched or not. Call these under the engine's lock."""

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.connections.calls import CHANGE, Transfer
from knockon_stream.engine.connections.chance import INPUTS, Vector, connection_chance, is_called_off
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.records import NONE, Arrays, Records

CONNECTION_READING = np.dtype(
    [
        ("arrival", "i8"),  # this and the next name the events, as `serial_of` does
        ("departure", "i8"),
        ("notice_s", "i4"),  # until the planned arrival
        ("slack_s", "i4"),  # planned, beyond the transfer time
        ("carried_slack_s", "i4"),  # the same, if both trains keep the delays of their last reports
        ("probability", "f4"),
        ("inputs", "f4", (len(INPUTS),)),
    ]
)


def chance_of_change(
    engine: Engine, arrival: tuple[RunKey, int], departure: tuple[RunKey, int], transfer: Transfer
) -> float:
    """Each event is named by its run and its position there."""
    arrays = engine.graph.arrays
    tables = arrays.runs, arrays.nodes, arrays.forecasts, arrays.slots, arrays.waits, arrays.network[0]
    first, second = (engine.graph.runs[key].nodes.item(position) for key, position in (arrival, departure))
    return connection_chance(
        *tables,
        engine.connections.weights,
        (first, second),
        (transfer.seconds, transfer.kind),
        engine.clock or 0,
        np.empty(len(INPUTS)),
    )


def read_connections(engine: Engine) -> Records:
    """A CONNECTION_READING of each watched connection that has a chance, and that neither train has reached."""
    watches = engine.connections.records
    readings = np.empty(len(watches), CONNECTION_READING)
    return readings[: _read(engine.graph.arrays, engine.connections.weights, watches, engine.clock or 0, readings)]


@compiled
def _read(arrays: Arrays, weights: Vector, watches: Records, now: int, readings: Records) -> int:
    runs, nodes, slots, waits, network = arrays.runs, arrays.nodes, arrays.slots, arrays.waits, arrays.network[0]
    count, inputs = 0, np.empty(len(weights))
    for watch in watches:
        rows = watch.arrival + 0, watch.departure + 0
        if not watch.arrives or watch.issued == NONE or rows[0] == NONE or rows[1] == NONE:
            continue
        arrival, departure, reading = nodes[rows[0]], nodes[rows[1]], readings[count]
        if arrival.passed or departure.passed or is_called_off(nodes, rows) or watch.transfer_kind != CHANGE:
            continue
        count += 1
        connection_chance(
            runs,
            nodes,
            arrays.forecasts,
            slots,
            waits,
            network,
            weights,
            rows,
            (watch.transfer_s + 0, CHANGE),
            now,
            inputs,
        )
        for index in range(len(inputs)):
            reading.inputs[index] = inputs[index]
        reading.arrival, reading.departure, reading.probability = arrival.serial, departure.serial, watch.issued
        reading.notice_s, reading.slack_s = watch.arrives - now, watch.leaves - watch.arrives - watch.transfer_s
        first, second = runs[arrival.run].reached, runs[departure.run].reached
        gained_s = (0.0 if second == NONE else nodes[second].delay) - (0.0 if first == NONE else nodes[first].delay)
        reading.carried_slack_s = reading.slack_s + gained_s
    return count
