"""A producer leaves a trip's last delay or cancellation in the feed long after the trip has ended, with no date.

By the evening that is nearer to tomorrow's run than to today's, but it is no news of tomorrow. Only a cancellation that
has newly come may be.
"""

from datetime import datetime, timedelta

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.rules import service_day
from knockon_stream.inputs.gtfs.update import Unmatched, Update

_DAY_TURNS_AT_S = 3 * 3600  # such entries outlast midnight


def apply(update: Update, known: Known) -> Update:
    if update.start_date or update.is_added or update.due_s:
        return update
    dated = service_day.apply(update, known)
    trip, key = dated.trip, dated.key
    assert trip is not None and key is not None
    starts_at_s = trip.day_start_s(key.service_date) + (key.start_s or trip.start_s)
    if starts_at_s - update.now_s <= service_day.NEAR_S or key in known.records:
        return dated
    last_key = key._replace(service_date=key.service_date - timedelta(1))
    if last_key in known.records:
        return update._replace(key=last_key)
    today = datetime.fromtimestamp(update.now_s - _DAY_TURNS_AT_S, known.schedule.zone).date()
    is_first_word = update.cancels and not known.records and key.service_date > today
    if is_first_word and known.schedule.runs(trip, last_key.service_date):
        return update._replace(key=last_key)  # it stood in the first message, so it is not known to be new
    if not update.cancels and key.service_date > today:
        raise Unmatched("updates with no date that are left over from a run that has ended")
    return dated
