"""An update does not say which of its times have happened.

One has if it is well past, or past and either certain or unchanged since it passed. It has not while the same update
still expects an earlier event.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule

# Some producers keep the time of a waiting train just behind the present, so "past" needs a margin.
SURELY_PAST_S = 60


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    actual_s, given_s = dict(record.actual_s), record.update.given_s
    is_on_its_way = False
    for event, claim in record.claims.items():  # those that were given are in running order
        if claim.is_carried:
            continue
        if (time_s := claim.time_s) > given_s:
            is_on_its_way = True
            if event in actual_s and given_s >= before.update.given_s:
                del actual_s[event]  # it had not happened after all, so the real time is still to come
        elif actual_s.get(event) != time_s and claim.may_be_actual:
            last = before.claims.get(event)
            has_held = last and not last.is_carried and last.time_s == time_s <= before.given_s(last) < given_s
            is_past = (given_s - time_s >= SURELY_PAST_S or has_held) and not is_on_its_way
            if is_past or claim.uncertainty_s == 0:
                actual_s[event] = time_s
    return record if actual_s == record.actual_s else record._replace(actual_s=actual_s)
