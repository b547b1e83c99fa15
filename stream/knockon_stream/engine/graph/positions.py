"""Where a run was last seen, as its record holds it.

| The train is | `ahead` | `at_station` | `fraction` | `to_go_m` | `link_m` |
|---|---|---|---|---|---|
| between stops | the next stop's first event | no | 0 to 1 | to that stop | that link's |
| at a station | its departure, or its arrival at the end | yes | 1 | 0 | 0 |
| not yet at its origin | its first event | no | 0 | straight to the origin | NaN |

`ahead` may be several events beyond `reached`, while reports are awaited. It is never an event that had been reported
when the position came: a train that is seen short of its last report has a `fraction` of 0, and more to go than the
link is long. A later report may overtake it, so ask `is_located` first.
"""

import math
from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.records import Arrays, Records
from knockon_stream.engine.times import MINUTE

FRESH_FOR_S = 12 * MINUTE


def record_position(arrays: Arrays, run: Run) -> None:
    fix, track, unreported = run.whereabouts.fix, run.track, min(run.reached + 1, len(run.nodes) - 1)
    if fix is None:
        return
    stop = max(math.ceil(fix.progress), 0)
    ahead, at_station = track.events[stop][fix.is_at_station], fix.is_at_station
    fraction = 1 - (stop - fix.progress)
    if ahead < unreported:
        stop = track.stop_of[run.timetable.stop_sequences[unreported]]
        ahead, at_station, fraction = unreported, False, 0.0
    to_go_m = track.metres(fix.progress, stop) if fix.progress >= 0 else track.distance_to_m(stop, fix.location)
    link_m = track.links_m[stop - 1] if stop else math.nan
    record = arrays.runs[run.row]
    record["located_at"], record["still_since"] = fix.time, fix.still_since
    record["ahead"], record["at_station"], record["fraction"] = run.nodes[ahead], at_station, fraction
    record["to_go_m"], record["link_m"] = (0, 0) if at_station else (to_go_m, link_m)
    record["relies_on_positions"] = run.reached in run.inferred
    record["speed"] = math.nan if fix.speed is None else fix.speed
    record["mean_speed"] = math.nan if fix.mean_speed is None else fix.mean_speed


@compiled
def has_positions(run: Any, network: Any) -> bool:
    """Whether its positions are still coming."""
    return run.located_at != 0 and network.heard_at - run.located_at < FRESH_FOR_S


@compiled
def is_located(run: Any, nodes: Records, network: Any) -> bool:
    """Whether its last position is the latest word of where it is."""
    return has_positions(run, network) and not nodes[run.ahead].passed
