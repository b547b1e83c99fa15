"""The arrivals and departures that must have happened between two positions, and when.

The time between the two is shared out as the timetable would share it. Any that is left over was spent at the station
where the train was seen standing. So a train that stood at a station, and five minutes later is one minute down the
line, left a minute ago.
"""

import math

from knockon_stream.engine.accounts import Run
from knockon_stream.engine.accounts.track import Fix
from knockon_stream.engine.times import MINUTE

LONGEST_GAP_S = 11 * MINUTE  # a five-minute poll may be missed once
TIMED_BY_STATUS_WITHIN_S = 90


def events_between(run: Run, before: Fix, fix: Fix) -> dict[int, int]:
    """Their times, by position. None is inferred across a long gap, or at a stop whose place is only presumed."""
    if fix.progress <= before.progress:
        return {}
    track, plan, gap_s = run.track, run.timetable, fix.time - before.time
    needs_s, events, at = 0.0, dict[int, float](), before.progress
    for stop in range(math.ceil(before.progress), int(fix.progress) + 1):
        needs_s, at = needs_s + track.running_s(at, stop), stop
        first, last = track.events[stop]
        is_placed = track.locations[stop] or (before.is_stated and fix.is_stated)
        if is_placed and stop > before.progress and plan.event(first) == "arrival":
            events[first] = needs_s
        if before.progress < stop < fix.progress:
            needs_s += track.dwells_s[stop]
        if is_placed and stop < fix.progress and plan.event(last) == "departure":
            events[last] = needs_s
    needs_s += track.running_s(at, fix.progress)
    # A receiver may say nothing while its train stands. If that has only just left, the gap does not matter.
    has_just_left = before.is_at_station and not fix.is_at_station and needs_s <= MINUTE
    was_frozen = before.still_since < before.time and needs_s > 2.5 * gap_s + MINUTE
    if (gap_s > LONGEST_GAP_S and not has_just_left) or was_frozen:
        return {}
    start, end = _under_way(run, before, fix, needs_s)
    return {position: round(start + (end - start) * after_s / needs_s) for position, after_s in events.items()}


def _under_way(run: Run, before: Fix, fix: Fix, needs_s: float) -> tuple[float, float]:
    """When it left the first place, and when it came to the second."""
    spare_s = max(fix.time - before.time - needs_s, 0)
    if (fix.is_stated and fix.time - before.time <= TIMED_BY_STATUS_WITHIN_S) or not fix.is_at_station:
        return before.time + spare_s * before.is_at_station, fix.time
    if not before.is_at_station:
        return before.time, fix.time - spare_s
    waited_s = min(max(spare_s / 2, run.track.due(before.progress) - before.time), spare_s)
    return before.time + waited_s, fix.time - (spare_s - waited_s)
