"""Which reports and silences are unusual, and at which places."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Blame, Run, Timetable
from knockon_stream.engine.disruptions.outlook import Disruption, describe
from knockon_stream.engine.disruptions.places import Passage, Place, TroubledPlaces
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.graph.positions import is_located
from knockon_stream.engine.records import NONE, RUNNING, TERMINUS, USUALLY, Arrays, Records, Rows
from knockon_stream.engine.times import HOUR, MINUTE

# A loss is unusual from this many times the mean size of the surprises on its link, within these bounds.
UNUSUAL_SPREADS, LEAST_UNUSUAL_S, SURELY_UNUSUAL_S = 5, 150, 10 * MINUTE
# Until a link is known, it is taken to vary more than the network does.
PRIOR_REPORTS, PRIOR_TYPICAL_SURPRISES = 15, 2
LONGEST_LOSS_S = 6 * HOUR
MOST_PLACES = 7  # a longer gap between reports does not say where the time went
LEAST_OVERDUE_S = 5 * MINUTE
SURELY_STOPPED = 8.0  # minus the log of the chance that its reports were only missed
VANISHED_AFTER_S = 30 * MINUTE  # a train silent for longer has more often stopped reporting than moving
SILENCE_JUDGED_EVERY_S = 2 * MINUTE
FOLLOWERS_SEARCHED = 4


class DisruptionFinder:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.places = TroubledPlaces()
        self._judged_at = 0

    def hear(self, run: Run, position: int, previous_row: int, blame: Blame | None) -> None:
        """A report that took its train further than before, once it has been learnt from."""
        arrays, row = self._graph.arrays, run.nodes.item(position)
        # Nearly every report ends here. One that is not credible has no surprise.
        if run.timetable.stations[position] not in self.places.stations and (
            blame is None or (arrays.outcomes["surprise"].item(row) < LEAST_UNUSUAL_S and run.carried_delay <= HOUR)
        ):
            return
        previous, lost_s, unusual_s = _since_last_report(
            arrays.nodes, arrays.outcomes, arrays.links, arrays.network, row, previous_row
        )
        if previous == NONE:
            return
        way, places = blame and blame.way, _places(run.timetable, previous, position)
        times = run.actual[previous], run.actual[position]
        passage = Passage(run.timetable.key, places, *times, round(lost_s), followed=way == "following")
        if lost_s < unusual_s / 2:
            self.places.note_unhindered(passage)
        elif lost_s >= unusual_s and way in (None, "following") and len(places) <= MOST_PLACES:
            self.places.note_loss(passage)

    def review(self, now: int) -> None:
        """After the forecasts."""
        if now // SILENCE_JUDGED_EVERY_S != self._judged_at // SILENCE_JUDGED_EVERY_S:
            self._judged_at = now
            self.places.note_overdue(list(self._overdue(now)))
        self.places.review(now)

    def _overdue(self, now: int) -> Iterator[Passage]:
        """Trains that stand in a blockage send no reports, so their positions count too, or else their silence."""
        arrays = self._graph.arrays
        for row, since, position, overdue_s in _stopped(arrays).tolist():
            run = self._graph.run_at[row]
            if overdue_s <= VANISHED_AFTER_S or self.places.is_caught(run.timetable.key):
                places = _places(run.timetable, since, position)
                if len(places) <= MOST_PLACES:
                    entered = run.actual.get(run.reached, now - overdue_s)
                    yield Passage(run.timetable.key, places, entered, now, overdue_s, overdue=True)

    def current(self) -> list[Disruption]:
        return [describe(self._graph, trouble) for trouble in self.places.disruptions]

    def ended(self) -> list[Disruption]:
        """Those of the last day."""
        return [describe(self._graph, trouble, ended=True) for trouble in self.places.ended]

    def state(self) -> dict[str, Any]:
        return self.places.state() | {"judged_at": self._judged_at}

    def restore(self, state: dict[str, Any]) -> None:
        self.places = TroubledPlaces.from_state(state)
        self._judged_at = state.get("judged_at", 0)


def _places(plan: Timetable, since: int, until: int) -> dict[Place, str]:
    """The stretches and stations that a train clears between two of its events, and the station before each."""
    stations, places = plan.stations, {}
    before = stations[since - 1] if since else ""
    for position in range(since + 1, until + 1):
        last, here = stations[position - 1], stations[position]
        if last != here:
            places[min(last, here), max(last, here)] = before = last
        if plan.kinds[position] > TERMINUS:
            places[here, here] = before
    return places


@compiled
def _unusual_s(link: Any, network: Records) -> float:
    prior_s = PRIOR_TYPICAL_SURPRISES * network[0].typical_surprise
    spread_s = (link.spread * link.count + prior_s * PRIOR_REPORTS) / (link.count + PRIOR_REPORTS)
    return min(max(UNUSUAL_SPREADS * spread_s, LEAST_UNUSUAL_S), SURELY_UNUSUAL_S)


@compiled
def _since_last_report(
    nodes: Records, outcomes: Records, links: Records, network: Records, row: int, previous_row: int
) -> tuple[int, float, float]:
    """The position of the report before (NONE if it cannot be compared), the loss since, and an unusual one here.

    A jump in delay that is too large to learn from still counts, since that is how a long blockage ends.
    """
    node = nodes[row]
    if previous_row == NONE or not nodes[previous_row].credible:
        return NONE, 0.0, 0.0
    previous = nodes[previous_row]
    lost_s = np.float64(outcomes[row].surprise if node.credible else node.delay - previous.delay)
    is_possible = node.credible or 0 < lost_s <= LONGEST_LOSS_S
    return previous.position if is_possible else NONE, lost_s, _unusual_s(links[node.link], network)


@compiled
def _stopped(arrays: Arrays) -> Rows:
    """The runs that are surely standing, each with the two events that it is between, and how overdue it is."""
    runs, nodes, forecasts = arrays.runs, arrays.nodes, arrays.forecasts
    found = np.zeros((len(runs), 4), np.int32)
    for run_row in range(len(runs)):
        run = runs[run_row]
        if run.status == RUNNING and is_located(run, nodes, arrays.network[0]):
            position = nodes[run.ahead].position
            _note(found[run_row], run_row, position - 1, position, _seen_to_stand_s(arrays, run))
        elif run.status == RUNNING and run.overdue >= LEAST_OVERDUE_S and run.silence > SURELY_STOPPED:
            row = nodes[run.reached].next if run.reached != NONE and nodes[run.reached].credible else NONE
            while row != NONE and (nodes[row].cancelled or forecasts[row].report_rate < USUALLY):
                row = nodes[row].next
            is_unusual = row != NONE and run.overdue >= _unusual_s(arrays.links[nodes[row].link], arrays.network)
            if is_unusual and not _is_overtaken(nodes, row, nodes[row].scheduled + forecasts[row].projected_if_missed):
                _note(found[run_row], run_row, nodes[run.reached].position, nodes[row].position, int(run.overdue))
    return found[found[:, 3] > 0]


@compiled
def _note(found: Rows, run_row: int, since: int, position: int, overdue_s: int) -> None:
    found[0], found[1], found[2], found[3] = run_row, since, position, overdue_s


@compiled
def _seen_to_stand_s(arrays: Arrays, run: Any) -> int:
    """How long its positions have shown it standing beyond its booked stop, if that is unusual, or else 0."""
    node = arrays.nodes[run.ahead]
    if node.previous == NONE or node.cancelled or (run.at_station and node.next == NONE):
        return 0
    due = run.still_since
    if run.at_station:
        due = max(due + node.scheduled - arrays.nodes[node.previous].scheduled, node.scheduled)
    stood_s = run.located_at - due
    is_unusual = stood_s >= max(_unusual_s(arrays.links[node.link], arrays.network), LEAST_OVERDUE_S * run.at_station)
    return int(stood_s) if is_unusual and not _is_overtaken(arrays.nodes, run.ahead, due) else 0


@compiled
def _is_overtaken(nodes: Records, row: int, due: float) -> bool:
    """Whether a train booked behind has been there since this one fell silent, so that the line is open."""
    for _ in range(FOLLOWERS_SEARCHED):
        row = nodes[row].follower
        if row == NONE:
            return False
        if nodes[row].reported and nodes[row].actual > due:
            return True
    return False
