"""A trip leaves the feed. It has arrived if it was about to; sooner than that, the producer has only lost it."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.rules.dropped_stop import EARLY_BY_S, left_behind, possible


def apply(record: TripRecord, now_s: int) -> TripRecord:
    if not record.claims:
        return record
    last = max(record.numbers - record.skipped, default=-1)
    claims = possible(record)
    end = claims.get((last, "arrival")) or claims.get((last, "departure"))
    has_finished = end is not None and end.time_s <= now_s + EARLY_BY_S
    return left_behind(record._replace(claims={}), record, claims if has_finished else {}, now_s)
