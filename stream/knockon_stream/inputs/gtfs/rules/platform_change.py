"""A train is sent to another platform, by `assigned_stop_id` or by naming it as the stop.

Like a skip, that is lifted if the feed stops saying so before the train is there.
"""

from knockon_schemas.messages import Stop
from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    if record.is_cancelled or (record.plan is record.timetabled and not record.update.names_stops):
        return record
    stops = [_assigned(stop, record, schedule) for stop in record.plan.stops]
    is_same = all(stop is old for stop, old in zip(stops, record.plan.stops, strict=True))
    return record if is_same else record._replace(plan=record.plan.model_copy(update={"stops": stops}))


def _assigned(stop: Stop, record: TripRecord, schedule: Schedule) -> Stop:
    call = record.calls.get(stop.stop_sequence)
    named = schedule.places.get(call.stop_id) if call else None
    stop_id = call and (call.assigned_stop_id or (call.stop_id if named and not named.has_platforms else None))
    if not stop_id and (not stop.assigned_stop_id or record.is_behind(stop, record.update.now_s)):
        return stop
    stop_id = stop_id or stop.stop_id
    assigned = None if stop_id == stop.stop_id else stop_id
    if assigned == stop.assigned_stop_id:
        return stop
    place = schedule.places.get(stop_id or "")
    return Stop(**dict(stop) | {"assigned_stop_id": assigned, "platform": place.platform if place else None})
