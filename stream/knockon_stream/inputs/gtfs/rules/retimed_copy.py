"""A copy that has an id of its own is moved to another start. All its times move with it."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Update


def apply(record: TripRecord, update: Update, schedule: Schedule) -> TripRecord:
    if update.trip is None or update.own_start_s is None or update.own_start_s == record.update.own_start_s:
        return record
    moved = schedule.plan(update.trip, record.key.service_date, update.own_start_s, record.plan.network)
    plan = record.timetabled.model_copy(update={"stops": moved.stops})
    return record.replanned(plan)._replace(timetabled=plan, has_own_stops=False)
