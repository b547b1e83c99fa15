"""Most producers drop a stop once the train has left it. Its last time counts if that was given just before."""

from collections.abc import Mapping
from dataclasses import replace

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.rules.past_time import SURELY_PAST_S
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Claim
from knockon_stream.inputs.snapshots import EventKey

# The time must have been given at most this long before it was due, and be dropped at most this early or late.
IMMINENT_S = 120
EARLY_BY_S = 60
LATE_BY_S = 180
# No train is more than this many times as fast as its timetable.
_FASTEST = 3


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    next_event = next((event for event, claim in record.claims.items() if not claim.is_carried), None)
    if next_event is None or next_event == next(iter(record.due_s)):
        return record
    skipped = {number for number, call in record.calls.items() if call.is_skipped}
    if not (dropped := [event for event in before.claims if event < next_event and event[0] not in skipped]):
        return record
    claims = possible(before)
    return left_behind(record, before, {e: claims[e] for e in dropped if e in claims}, record.update.given_s)


def possible(record: TripRecord) -> dict[EventKey, Claim]:
    """Some producers push all of a held train's times along with the clock, which leaves it no time for the way."""
    claims = {}
    awaited: tuple[int, int, int] | None = None  # the last event with no report: its stop, due time and given time
    for event, due_s in record.due_s.items():
        if (claim := record.claims.get(event)) is None:
            continue
        if awaited and awaited[0] < event[0] and claim.time_s - awaited[2] < (due_s - awaited[1]) / _FASTEST:
            continue
        claims[event] = claim
        if claim.may_be_actual and event not in record.actual_s:
            awaited = event[0], due_s, claim.time_s
    return claims


def left_behind(record: TripRecord, before: TripRecord, dropped: Mapping[EventKey, Claim], now_s: int) -> TripRecord:
    """A time that has yet to come stays in the claims until it has."""
    believed = {
        event: replace(claim, given_s=before.given_s(claim))
        for event, claim in dropped.items()
        if -EARLY_BY_S <= now_s - claim.time_s <= LATE_BY_S
        and claim.may_be_actual
        and -SURELY_PAST_S < claim.time_s - before.given_s(claim) <= IMMINENT_S
    }
    return record._replace(
        actual_s={event: claim.time_s for event, claim in believed.items() if claim.time_s <= now_s}
        | dict(record.actual_s),
        claims=dict(record.claims) | {event: claim for event, claim in believed.items() if claim.time_s > now_s},
    )
