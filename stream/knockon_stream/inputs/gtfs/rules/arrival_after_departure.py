"""A train is said to have arrived after it left. What has been reported stands; otherwise the departure does."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.snapshots import EventKey


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    if record.actual_s is before.actual_s:
        return record
    actual_s = dict(record.actual_s)
    for number in {event[0] for event, time_s in actual_s.items() if before.actual_s.get(event) != time_s}:
        arrival: EventKey = number, "arrival"
        departure: EventKey = number, "departure"
        for event in (arrival, departure):
            if arrival not in actual_s or actual_s[arrival] <= actual_s.get(departure, actual_s[arrival]):
                break
            if event in before.actual_s:
                actual_s[event] = before.actual_s[event]
            else:
                del actual_s[event]
    return record if actual_s == record.actual_s else record._replace(actual_s=actual_s)
