"""Each event has one expected time, and every other train, adviser and view asks that of it.

It starts as the planned time, follows the forecast, and ends as the reported time. An event that went unreported is
expected as late as the train's next report. When an expected time moves by more than a minute, the trains that it may
hold up are marked stale, so that the next tick forecasts them again.
"""

from typing import Any

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.records import LATE_S, NONE, TERMINUS, Records
from knockon_stream.engine.waits.ahead import tell_those_waiting

WITHIN_REACH_S = 600  # a train further behind than this can wait for its next regular forecast
WAITS_WITHIN_REACH_S = 900


@compiled_in_place
def expect(runs: Records, nodes: Records, slots: Records, waits: Records, row: int, time: int, now: int) -> None:
    node = nodes[row]
    node.expected = time
    if abs(time - node.announced) <= LATE_S:
        return
    latest, node.announced = max(time, node.announced), time
    tell_follower(runs, nodes, node, latest)
    if node.next == NONE and runs[node.run].outbound != NONE:
        runs[runs[node.run].outbound].stale = True
    if node.kind <= TERMINUS and node.scheduled - now < WAITS_WITHIN_REACH_S:
        tell_those_waiting(runs, nodes, slots, waits, row, latest)


@compiled_in_place
def tell_follower(runs: Records, nodes: Records, node: Any, time: int) -> None:
    if node.follower != NONE and nodes[node.follower].scheduled - time < WITHIN_REACH_S:
        runs[nodes[node.follower].run].stale = True
