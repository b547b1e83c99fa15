"""A stop is SKIPPED. If the feed stops saying so before the train is there, the skip is lifted."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule

# A train that does not brake for a stop is past it sooner than it would have called.
SOONER_BY_S = 120


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    if record.is_cancelled:
        return record
    said = {number for number, call in record.calls.items() if call.is_skipped}
    if not (said or record.skipped):
        return record
    served = {number for number, call in record.calls.items() if call.timings and not call.has_no_data}
    skipped = said | (behind(record, record.update.now_s) - served)
    actual_s = {event: time_s for event, time_s in record.actual_s.items() if event[0] not in skipped}
    return record._replace(skipped=frozenset(skipped), actual_s=actual_s)


def behind(record: TripRecord, now_s: int) -> frozenset[int]:
    """The skips that can no longer be lifted."""
    stops = (stop for stop in record.plan.stops if stop.stop_sequence in record.skipped)
    return frozenset(stop.stop_sequence for stop in stops if record.is_behind(stop, now_s + SOONER_BY_S))
