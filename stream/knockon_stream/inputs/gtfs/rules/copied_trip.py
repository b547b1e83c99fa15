"""A trip of the timetable runs once more, at another time. News of the copy never touches the original.

A DUPLICATED copy has an id of its own. An ADDED one has the original's, and is known by its start.
"""

from datetime import datetime

from knockon_stream.inputs.gtfs.record import Known, TripRecord
from knockon_stream.inputs.gtfs.rules.service_day import timetabled_s
from knockon_stream.inputs.gtfs.schedule import Trip
from knockon_stream.inputs.gtfs.update import TripKey, Unmatched, Update
from knockon_stream.inputs.tables.times import DAY_S

# Some producers give the first arrival, or an old timetable's time, as the start.
SAME_START_S = 300


def apply(update: Update, known: Known) -> Update:
    trip = update.trip
    assert trip is not None
    day = update.start_date or datetime.fromtimestamp(update.due_s or update.now_s, known.schedule.zone).date()
    is_named_copy = bool(update.copy_id) or update.relationship == "DUPLICATED"
    if not is_named_copy and update.start_s == trip.start_s and known.schedule.runs(trip, day):
        return update
    if record := next((record for record in known.added(update) if _is_about(update, record)), None):
        start_s = record.update.own_start_s if update.start_s is None else update.start_s
        return update._replace(key=record.key, is_added=True, own_start_s=start_s)
    if update.adds or update.copy_id:
        start_s = _start_by_times_s(update, trip, known) if update.start_s is None else update.start_s
        return update._replace(is_added=True, own_start_s=start_s)
    if update.cancels and update.start_s is not None and not trip.is_frequent:
        original = known.records.get(TripKey(day, trip.trip_id))
        apart_s = abs((update.start_s - trip.start_s + DAY_S // 2) % DAY_S - DAY_S // 2)
        if apart_s >= SAME_START_S and not (original and original.update.start_s == update.start_s):
            raise Unmatched("cancellations of trips with another start_time than the timetable's")
    return update


def _is_about(update: Update, copy: TripRecord) -> bool:
    if update.copy_id:
        return update.copy_id == copy.key.trip_id
    return update.adds if update.start_s is None else update.start_s == copy.update.own_start_s


def _start_by_times_s(update: Update, trip: Trip, known: Known) -> int:
    for call in update.calls:
        if call.due_s and (times_s := timetabled_s(call, trip, known.schedule)):
            day = datetime.fromtimestamp(call.due_s, known.schedule.zone).date()
            return (call.due_s - trip.day_start_s(day) - times_s[0] + trip.start_s) % DAY_S
    return trip.start_s
