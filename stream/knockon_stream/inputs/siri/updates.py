"""A journey as it stands after an update.

A partial update changes only what it names. A complete one replaces the list of calls and all that was said about the
future, but never undoes the past: producers drop old calls, and a recorded call has fewer fields than it had before.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import datetime
from math import inf
from typing import TypeVar

from knockon_stream.inputs.siri.journey import Call, Journey, Timing

_Record = TypeVar("_Record", Journey, Call, Timing)

# What tells that two calls are one, surest first. An extra call changes `order`, and a new platform `stop_ref`.
_IDENTITIES: tuple[Callable[[Call], tuple[Hashable, ...]], ...] = (
    lambda call: (call.station_ref, call.arrival.aimed),
    lambda call: (call.station_ref, call.departure.aimed),
    lambda call: (call.station_ref, call.order),
    lambda call: (call.station_ref, call.visit),
    lambda call: (None if call.extra else call.station_ref,),
    lambda call: (None if call.extra else call.name,),
)


def updated(known: Journey | None, update: Journey, now: datetime | None) -> Journey:
    journey = update
    if known is not None:
        if update.complete:
            known = replace(known, cancelled=None, monitored=None)
        journey = replace(_over(known, update), calls=_calls(known.calls, update, now))
        journey = replace(journey, complete=known.complete or update.complete)
    calls = (_timetabled(call) if call.extra or journey.extra else call for call in journey.calls)
    return replace(journey, calls=tuple(calls))


def without_future_actuals(update: Journey, now: datetime) -> Journey:
    """What is said at `now` to have happened later than that has not happened."""

    def checked(timing: Timing) -> Timing:
        return replace(timing, actual=None) if timing.actual and timing.actual > now else timing

    if all(checked(timing) is timing for call in update.calls for timing in (call.arrival, call.departure)):
        return update
    calls = (replace(call, arrival=checked(call.arrival), departure=checked(call.departure)) for call in update.calls)
    return replace(update, calls=tuple(calls))


def updated_call(known: Call, update: Call) -> Call:
    arrival, departure = _over(known.arrival, update.arrival), _over(known.departure, update.departure)
    return replace(_over(known, update), arrival=arrival, departure=departure)


def _over(known: _Record, update: _Record) -> _Record:
    unsaid = {name: getattr(known, name) for name in update.__slots__ if getattr(update, name) is None}
    return replace(update, **unsaid)


def _calls(known: Sequence[Call], update: Journey, now: datetime | None) -> tuple[Call, ...]:
    if not update.calls:
        return tuple(known)
    was = _matches(known, update.calls)
    calls = [
        updated_call(_still_said(known[was[new]], call, update.complete), call) if new in was else call
        for new, call in enumerate(update.calls)
    ]
    restated = {old: calls[new] for new, old in was.items()}
    if not update.complete:
        added = [call for new, call in enumerate(calls) if new not in was and call.time and call.station_ref]
        return _with([restated.get(old, call) for old, call in enumerate(known)], added)
    first = min(restated, default=0)
    behind = [
        call
        for old, call in enumerate(known)
        if old not in restated and (call.is_reported or (old < first and now and call.time and call.time < now))
    ]
    return _with(calls, behind)


def _matches(known: Sequence[Call], calls: Sequence[Call]) -> dict[int, int]:
    """For each call's position, that of the known call that it restates. On a loop it is the nearest in time."""
    was: dict[int, int] = {}
    for identity in (*_IDENTITIES, _by_timetable, _by_order):
        if len(was) == len(calls):
            break
        free, taken = defaultdict(list), set(was.values())
        for old, call in enumerate(known):
            if old not in taken:
                free[identity(call)].append(old)
        for new, call in enumerate(calls):
            is_identified = new not in was and None not in identity(call)
            if identity is _by_order and call.stop_ref:  # another stop in its place is another call
                continue
            if is_identified and (candidates := free[identity(call)]):
                was[new] = min((_apart_s(known[old], call), old) for old in candidates)[1]
                candidates.remove(was[new])
    return was


def _by_timetable(call: Call) -> tuple[Hashable, ...]:
    """With no names, only the times tell that a new reference is another platform of the same station."""
    return (None if call.name or call.extra else call.order, call.arrival.aimed or call.departure.aimed)


def _by_order(call: Call) -> tuple[Hashable, ...]:
    return (call.order,)


def _apart_s(one: Call, other: Call) -> float:
    return abs((one.time - other.time).total_seconds()) if one.time and other.time else inf


def _still_said(known: Call, update: Call, complete: bool) -> Call:
    if not complete:
        is_served = any(timing.status not in (None, "cancelled") for timing in update.timings.values())
        return replace(known, cancelled=None) if is_served else known
    if update.recorded:
        return replace(known, cancelled=None)
    arrival, departure = (Timing(timing.aimed, actual=timing.actual) for timing in known.timings.values())
    return replace(known, cancelled=None, assigned_ref=None, arrival=arrival, departure=departure)


def _with(calls: list[Call], others: list[Call]) -> tuple[Call, ...]:
    """Each of `others` goes in before the first call that is later, or as late and not lower in order."""
    for other in others:
        later = (position for position, call in enumerate(calls) if _precedes(other, call))
        calls.insert(next(later, len(calls)), other)
    return tuple(calls)


def _precedes(one: Call, other: Call) -> bool:
    if one.time and other.time and one.time != other.time:
        return one.time < other.time
    return one.order is not None and other.order is not None and one.order <= other.order


def _timetabled(call: Call) -> Call:
    """An extra call may have no aimed times. Those first given for it become its timetable."""
    arrival, departure = (
        replace(timing, aimed=timing.aimed or timing.expected or timing.actual) for timing in call.timings.values()
    )
    return replace(call, arrival=arrival, departure=departure)
