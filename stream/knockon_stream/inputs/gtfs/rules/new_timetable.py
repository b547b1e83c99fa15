"""The timetable is replaced while its trains run. Each run goes on under its name, even if its trip has a new id."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule, Trip
from knockon_stream.inputs.tables.times import DAY_S


def apply(record: TripRecord, schedule: Schedule) -> TripRecord | None:
    """None if the new timetable has no such trip."""
    key, old = record.key, record.update.trip
    if old is None or record.plan.added:
        return record
    if (trip := _successor(old, record, schedule)) is None:
        return None
    name = record.plan.train_id
    try:
        start_s = trip.start_s if key.start_s is None else key.start_s
        plan = schedule.plan(trip, key.service_date, start_s, record.plan.network)
    except ValueError:
        return None  # its next update is rejected, with the reason
    plan = plan.model_copy(update={"train_id": name, "trip_id": None if name == trip.trip_id else trip.trip_id})
    if record.has_own_stops:
        record = record._replace(plan=record.plan.model_copy(update={"trip_id": plan.trip_id}))
    elif plan != record.timetabled:
        record = record.replanned(plan)
    update = record.update._replace(trip=trip)
    return record._replace(key=key._replace(trip_id=trip.trip_id), update=update, timetabled=plan)


def _successor(old: Trip, record: TripRecord, schedule: Schedule) -> Trip | None:
    """The trip that starts when it did and calls where it did. Ids may have been dealt out afresh."""
    stations = [stop.station for stop in record.timetabled.stops]
    alike = [
        trip
        for trip in schedule.starting.get(None if old.is_frequent else old.start_s % DAY_S, [])
        if trip.start_s == old.start_s
        and schedule.runs(trip, record.key.service_date)
        and [schedule.station(stop.stop_id) for stop in schedule.stop_times(trip)] == stations
    ]
    return alike[0] if len(alike) == 1 else schedule.trips.get(old.trip_id)
