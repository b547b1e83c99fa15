"""The `trip_id` is missing, or is not the timetable's, but the route and the start name exactly one trip."""

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.rules import frequent_trip, service_day
from knockon_stream.inputs.gtfs.schedule import Schedule, Trip
from knockon_stream.inputs.gtfs.update import Unmatched, Update
from knockon_stream.inputs.tables.times import DAY_S


def apply(update: Update, known: Known) -> Update:
    if update.trip or update.adds or update.start_s is None or known.added(update):
        return update
    for start_s in (update.start_s % DAY_S, None):
        trips = [
            trip
            for trip in known.schedule.starting.get(start_s, [])
            if trip.route_id == update.route_id
            and (None in (trip.direction_id, update.direction_id) or trip.direction_id == update.direction_id)
            and _runs_then(trip, update, known)
        ]
        if len(trips) > 1:
            trips = [trip for trip in trips if _calls_in_order(trip, update, known.schedule)]
        if trips:
            return update._replace(trip=trips[0], trip_id=trips[0].trip_id) if len(trips) == 1 else update
    return update


def _runs_then(trip: Trip, update: Update, known: Known) -> bool:
    try:
        key = service_day.apply(frequent_trip.apply(update._replace(trip=trip), known), known).key
    except Unmatched:
        return False
    return key is not None and known.schedule.runs(trip, key.service_date)


def _calls_in_order(trip: Trip, update: Update, schedule: Schedule) -> bool:
    onward = (schedule.station(stop.stop_id) for stop in schedule.stop_times(trip))
    return all(schedule.station(call.stop_id) in onward for call in update.calls if call.stop_id)
