"""A producer that has no time for an event puts in the timetable's. That shows when it is before an earlier event's."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    claims, fillers, latest_s = record.claims, set(), 0
    for event, due_s in record.due_s.items():
        claim = claims.get(event)
        time_s = claim.time_s if claim else record.actual_s.get(event, 0)
        if time_s >= latest_s:
            latest_s = time_s
        elif claim and time_s == due_s and claim.uncertainty_s != 0:
            fillers.add(event)
    if not fillers:
        return record
    return record._replace(claims={event: claim for event, claim in claims.items() if event not in fillers})
