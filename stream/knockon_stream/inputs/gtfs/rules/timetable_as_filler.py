"""A producer that has no time for an event puts in the timetable's. That shows when it is before an earlier event's."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    claims, latest_s = {}, 0
    for event, due_s in record.events():
        claim = record.claims.get(event)
        if claim and (claim.time_s != due_s or claim.time_s >= latest_s or claim.uncertainty_s == 0):
            claims[event] = claim
        latest_s = max(latest_s, claim.time_s if claim else record.actual_s.get(event, 0))
    return record._replace(claims=claims)
