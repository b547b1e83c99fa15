"""Any connection between the runs that an engine holds, watched or not. Call these under the engine's lock."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.connections.calls import alighting, boarding, transfer_time_s
from knockon_stream.engine.connections.chance import INPUTS, Vector, connection_chance
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.records import NONE, RUNNING, Arrays, Records
from knockon_stream.engine.times import HOUR

SERVES_FROM = 0.5  # the chance from which a later train is offered instead
NEXT_TRAIN_WITHIN_S = 4 * HOUR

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


class Visit(NamedTuple):
    """One event of a run. `expected` is its report or its forecast, or 0 if it has neither."""

    plan: Timetable
    position: int
    expected: int
    passed: bool
    cancelled: bool

    @property
    def station(self) -> str:
        return self.plan.stations[self.position]

    @property
    def scheduled(self) -> int:
        return self.plan.scheduled[self.position]

    @property
    def calls_after(self) -> list[str]:
        plan, later = self.plan, range(self.position + 1, len(self.plan))
        return [plan.stations[at] for at in later if plan.serves_passengers(at) and plan.stations[at] != self.station]


class Change(NamedTuple):
    arrival: Visit
    departure: Visit
    transfer_s: int
    probability: float


def plans_of(engine: Engine, train_id: str, service_date: date | None) -> list[Timetable]:
    """The run of that day or, with None, all of that number: those still to finish first, then the nearest to now."""
    graph = engine.graph
    if service_date:
        return [run.timetable] if (run := graph.runs.get((service_date, train_id))) else []
    runs = [run for key, run in graph.runs.items() if key[1] == train_id]
    statuses, now = graph.arrays.runs["status"], engine.clock or 0
    runs.sort(key=lambda run: (statuses[run.row] > RUNNING, abs(run.timetable.scheduled[0] - now)))
    return [run.timetable for run in runs]


def visit(engine: Engine, plan: Timetable, position: int) -> Visit:
    run, arrays = engine.graph.runs[plan.key], engine.graph.arrays
    node = arrays.nodes[run.nodes[position]]
    passed, cancelled = position <= run.reached, bool(node["cancelled"])
    is_forecast = not passed and not cancelled and arrays.runs["status"][run.row] <= RUNNING
    return Visit(plan, position, run.actual.get(position, int(node["predicted"] * is_forecast)), passed, cancelled)


def arrivals_of(engine: Engine, plan: Timetable) -> list[Visit]:
    """Where passengers can leave a run."""
    positions = (alighting(plan, stop) for stop in dict.fromkeys(plan.stop_sequences))
    return [visit(engine, plan, position) for position in positions if position != NONE]


def departures_of(engine: Engine, plan: Timetable) -> list[Visit]:
    positions = (boarding(plan, stop) for stop in dict.fromkeys(plan.stop_sequences))
    return [visit(engine, plan, position) for position in positions if position != NONE]


def change(engine: Engine, arrival: Visit, departure: Visit, transfer_s: int | None = None) -> Change:
    """With no transfer time it takes the stop's own, or two minutes."""
    arrays, transfer_s = engine.graph.arrays, transfer_time_s(arrival.plan, arrival.position, transfer_s)
    tables = arrays.runs, arrays.nodes, arrays.slots, arrays.waits, arrays.network[0], engine.connections.weights
    rows = _node(engine, arrival), _node(engine, departure)
    chance = connection_chance(*tables, rows, transfer_s, engine.clock or 0, np.empty(len(INPUTS)))
    return Change(arrival, departure, transfer_s, chance)


def onward_changes(engine: Engine, arrival: Visit, within_s: int, transfer_s: int | None = None) -> list[Change]:
    """To the trains still to leave, from the planned arrival to `within_s` after the expected one, in planned order.

    A train is left out if it goes back the way that the first came, or calls nowhere that the first does not.
    """
    transfer_s, plan = transfer_time_s(arrival.plan, arrival.position, transfer_s), arrival.plan
    served, behind = set(arrival.calls_after), set(plan.stations[: arrival.position]) - {arrival.station}
    return [
        change(engine, arrival, departure, transfer_s)
        for departure in _departures(engine, arrival, max(arrival.expected, arrival.scheduled) + within_s)
        if departure.scheduled >= arrival.scheduled + transfer_s
        and not served.issuperset(calls := departure.calls_after)
        and calls[0] not in behind
    ]


def next_change(engine: Engine, missed: Change) -> Change | None:
    """To the first later train that can probably be caught, to the same destination or else to the same next stop."""
    if not (wanted := missed.departure.calls_after):
        return None
    part_way = None
    until = missed.departure.scheduled + NEXT_TRAIN_WITHIN_S
    for departure in _departures(engine, missed.arrival, until, {wanted[0], wanted[-1]}):
        if departure.scheduled <= missed.departure.scheduled or departure.plan is missed.departure.plan:
            continue
        goes_all_the_way = wanted[-1] in (calls := departure.calls_after)
        if goes_all_the_way or (part_way is None and wanted[0] in calls):
            later = change(engine, missed.arrival, departure, missed.transfer_s)
            if later.probability >= SERVES_FROM and goes_all_the_way:
                return later
            part_way = later if later.probability >= SERVES_FROM else part_way
    return part_way


def read_connections(engine: Engine) -> Records:
    """A CONNECTION_READING of each watched connection that has a chance, and that neither train has reached."""
    watches = engine.connections.records
    readings = np.empty(len(watches), CONNECTION_READING)
    return readings[: _read(engine.graph.arrays, engine.connections.weights, watches, engine.clock or 0, readings)]


def _departures(engine: Engine, arrival: Visit, until: int, through: set[str] | None = None) -> Iterator[Visit]:
    """Of other trains that can still be boarded, and go on `through` one of some stations. None is cancelled."""
    later, runs, positions = (engine.graph.arrays.nodes[field] for field in ("later", "run", "position"))
    row = _node(engine, arrival)
    while (row := later.item(row)) != NONE:
        run, position = engine.graph.run_at[runs.item(row)], positions.item(row)
        if (plan := run.timetable).scheduled[position] > until:
            return
        if through and through.isdisjoint(plan.stations[position + 1 :]):
            continue
        is_boarded = plan.serves_passengers(position) and boarding(plan, plan.stop_sequences[position]) == position
        if is_boarded and position > run.reached and plan is not arrival.plan:
            yield visit(engine, plan, position)


def _node(engine: Engine, event: Visit) -> int:
    return engine.graph.runs[event.plan.key].nodes.item(event.position)


@compiled
def _read(arrays: Arrays, weights: Vector, watches: Records, now: int, readings: Records) -> int:
    runs, nodes, slots, waits, network = arrays.runs, arrays.nodes, arrays.slots, arrays.waits, arrays.network[0]
    count, inputs = 0, np.empty(len(weights))
    for watch in watches:
        rows = watch.arrival + 0, watch.departure + 0
        if not watch.arrives or watch.issued == NONE or rows[0] == NONE or rows[1] == NONE:
            continue
        arrival, departure, reading = nodes[rows[0]], nodes[rows[1]], readings[count]
        if arrival.passed or departure.passed or arrival.cancelled or departure.cancelled:
            continue
        count += 1
        connection_chance(runs, nodes, slots, waits, network, weights, rows, watch.transfer_s + 0, now, inputs)
        for index in range(len(inputs)):
            reading.inputs[index] = inputs[index]
        reading.arrival, reading.departure, reading.probability = arrival.serial, departure.serial, watch.issued
        reading.notice_s, reading.slack_s = watch.arrives - now, watch.leaves - watch.arrives - watch.transfer_s
        first, second = runs[arrival.run].reached, runs[departure.run].reached
        gained_s = (0.0 if second == NONE else nodes[second].delay) - (0.0 if first == NONE else nodes[first].delay)
        reading.carried_slack_s = reading.slack_s + gained_s
    return count
