"""The timetable has no such trip. It is followed if the feed adds it, or added it earlier."""

from datetime import datetime

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.update import UNKNOWN_TRIPS, TripKey, Unmatched, Update


def apply(update: Update, known: Known) -> Update:
    if update.trip:
        return update
    for record in known.added(update):
        is_copy_by_name = record.update.trip is not None and record.key.trip_id == update.trip_id
        if is_copy_by_name or None in (update.start_s, record.key.start_s) or update.start_s == record.key.start_s:
            last = record.update
            return update._replace(key=record.key, trip=last.trip, is_added=True, own_start_s=last.own_start_s)
    if not update.trip_id or update.relationship not in ("ADDED", "NEW", "UNSCHEDULED", "REPLACEMENT"):
        raise Unmatched(UNKNOWN_TRIPS)
    day = update.start_date or datetime.fromtimestamp(update.due_s or update.now_s, known.schedule.zone).date()
    return update._replace(key=TripKey(day, update.trip_id, update.start_s), is_added=True, own_start_s=update.start_s)
