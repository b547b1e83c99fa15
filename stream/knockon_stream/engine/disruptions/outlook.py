"""A disruption as others see it: what it has cost, and who is heading into it."""

from collections.abc import Iterator
from typing import NamedTuple

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.disruptions.places import Trouble
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.records import RUNNING, TERMINUS
from knockon_stream.engine.times import HOUR, MINUTE

HEADING_IN_WITHIN_S = HOUR
LATEST_TRAIN_S = 3 * HOUR


class Caught(NamedTuple):
    """A train that lost time there, between its report at `entered` and the next or, if it is `overdue`, now."""

    run: RunKey
    entered: int
    time: int
    lost_s: int
    overdue: bool


class HeadingIn(NamedTuple):
    run: RunKey
    time: int  # when it is expected there


class Disruption(NamedTuple):
    """On the stretch between two stations, or at `station` if there is no `to_station`."""

    subject: str  # names it for as long as it lasts
    station: str
    to_station: str | None
    since: int
    found_at: int
    until: int | None  # its last loss, once it has ended
    caught: list[Caught]
    heading_in: list[HeadingIn]
    expected_loss_s: int  # of each train heading in, if it lasts
    lines: list[str]

    @property
    def lost_s(self) -> int:
        return sum(train.lost_s for train in self.caught)

    @property
    def lost_minutes(self) -> int:
        """The sum of each train's whole minutes, so that a list of them adds up."""
        return sum(train.lost_s // MINUTE for train in self.caught)


def describe(graph: Graph, trouble: Trouble, *, ended: bool = False) -> Disruption:
    (station, other), losses = trouble.place, sorted(trouble.losses.items(), key=lambda item: item[1].entered)
    caught = [Caught(run, loss.entered, loss.time, loss.lost_s, loss.overdue) for run, loss in losses]
    heading_in = [] if ended else sorted(_heading_in(graph, trouble), key=lambda train: (train.time, train.run))
    runs = filter(None, (graph.runs.get(key) for key in (*trouble.losses, *(train.run for train in heading_in))))
    return Disruption(
        trouble.subject,
        station,
        other if other != station else None,
        trouble.since,
        trouble.found_at,
        trouble.last_seen if ended else None,
        caught,
        heading_in,
        0 if ended else trouble.expected_loss_s,
        sorted({line for run in runs if (line := run.timetable.line)}),
    )


def _heading_in(graph: Graph, trouble: Trouble) -> Iterator[HeadingIn]:
    """But for those that come from a side on which trains are running freely."""
    now, nodes, seen = graph.now or 0, graph.arrays.nodes, set(trouble.losses)
    at_a_station = trouble.place[0] == trouble.place[1]
    for station in sorted(set(trouble.place)):
        for row in graph.still_to_come(station, now - LATEST_TRAIN_S, now + HEADING_IN_WITHIN_S):
            run, position = graph.locate(row)
            plan = run.timetable
            if not position or plan.key in seen or graph.arrays.runs["status"][run.row] > RUNNING:
                continue
            before = next((each for each in plan.stations[position - 1 :: -1] if each != station), "")
            if at_a_station:
                meets, entry = plan.kinds[position] > TERMINUS, position - (plan.stations[position - 1] == station)
            else:
                meets, entry = plan.stations[position - 1] == before and before in trouble.place, position - 1
            time = nodes["expected"].item(run.nodes[entry])
            is_inside = entry <= run.reached
            if meets and not is_inside and time <= now + HEADING_IN_WITHIN_S and not trouble.is_clear_from(before):
                seen.add(plan.key)
                yield HeadingIn(plan.key, max(time, now))
