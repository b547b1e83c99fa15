"""What controllers have told us: that an event is held, or that a station or a stretch is blocked.

Both come down to one time on a node, `not_before`. `forecasting.holding_up` carries it on from there.
"""

from collections.abc import Iterator
from itertools import pairwise

from knockon_schemas import limits
from knockon_schemas.messages import Blockage
from knockon_stream.engine.accounts import Run, Timetable
from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.intake import Refusal
from knockon_stream.engine.records import TERMINUS
from knockon_stream.engine.tables import key_of
from knockon_stream.engine.times import MINUTE, seconds

SURELY_GONE_AFTER_S = 5 * MINUTE  # an event expected this long before a blockage only went unreported


def record_blockage(graph: Graph, blockage: Blockage) -> list[Run] | None:
    """Returns the runs that come that way, or None if it is no news. For each place the latest word stands."""
    ends = blockage.station, blockage.to_station or blockage.station
    if any(graph.memory.tables["stations"].get(key_of(station)) is None for station in ends):
        raise Refusal("unknown_stop", "no plan has named that station")
    place, said = (min(ends), max(ends)), (seconds(blockage.time), seconds(blockage.until))
    if (known := graph.blockages.get(place)) and (known == said or known[0] > said[0]):
        return None
    if not known and len(graph.blockages) >= limits.MAX_BLOCKAGES:
        raise Refusal("limit", f"{limits.MAX_BLOCKAGES} places have been blocked in the last day")
    graph.blockages[place] = said
    return [run for run in graph.runs.values() if any(True for _ in _departures_into(run.timetable, *place))]


def restrict(graph: Graph, run: Run) -> bool:
    """Bring a run's nodes into line with its holds and the blockages. Returns whether that changed any."""
    nodes, forecasts, plan = graph.arrays.nodes, graph.arrays.forecasts, run.timetable
    not_before = [0] * len(plan)
    for position, (time, until) in run.holds.items():
        not_before[position] = until if until > time else 0
    for place, (time, until) in graph.blockages.items():
        for position in _departures_into(plan, *place) if until > time else ():
            row = run.nodes[position]
            if not forecasts["predicted"][row] or nodes["expected"][row] >= time - SURELY_GONE_AFTER_S:
                not_before[position] = max(not_before[position], until)
    not_before = [until if until > due else 0 for until, due in zip(not_before, plan.scheduled, strict=True)]
    if not_before == nodes["not_before"][run.nodes].tolist():
        return False
    nodes["not_before"][run.nodes] = not_before
    graph.arrays.runs["is_exposed"][run.row] = graph.has_restrictions = True
    return True


def _departures_into(plan: Timetable, station: str, other: str) -> Iterator[int]:
    """The positions at which a run leaves a station, or leaves any stop on its way between two."""
    if station == other:
        yield from plan.positions(station, "departure")
    elif station in plan.stations and other in plan.stations:
        visits = [position for position, here in enumerate(plan.stations) if here in (station, other)]
        for start, end in pairwise(visits):
            if plan.stations[start] != plan.stations[end]:
                yield from (position for position in range(start, end) if plan.kinds[position] > TERMINUS)
