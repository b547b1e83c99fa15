"""An update does not say which of its times have happened.

One has if it is well past, or past and either certain or unchanged since it passed. It has not while the same update
still expects an earlier event.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule

# Some producers keep the time of a waiting train just behind the present, so "past" needs a margin.
SURELY_PAST_S = 60


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    actual_s = dict(record.actual_s)
    is_on_its_way = False
    for event, claim in sorted(record.claims.items()):
        if claim.is_carried:
            continue
        if (ago_s := claim.given_s - claim.time_s) < 0:
            is_on_its_way = True
            if claim.given_s >= before.update.given_s:
                actual_s.pop(event, None)  # it had not happened after all, so the real time is still to come
            continue
        last = before.claims.get(event)
        has_held = (
            last is not None and not last.is_carried and last.time_s == claim.time_s <= last.given_s < claim.given_s
        )
        is_past = (ago_s >= SURELY_PAST_S or has_held) and not is_on_its_way
        if claim.may_be_actual and (is_past or claim.uncertainty_s == 0):
            actual_s[event] = claim.time_s
    return record._replace(actual_s=actual_s)
