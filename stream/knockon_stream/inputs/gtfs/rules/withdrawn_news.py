"""A trip leaves the feed, which thereby takes back whatever has not yet fallen due.

Before its start, a trip of the timetable is as the timetable has it again, and an added one does not run.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.rules import skipped_stop


def apply(record: TripRecord, now_s: int) -> TripRecord:
    if record.has_started(now_s):
        # Its delay went with the feed's last word, so what stood then is judged then.
        is_just_gone = bool(record.calls)
        return record._replace(skipped=skipped_stop.behind(record, now_s), calls={}) if is_just_gone else record
    if record.plan.added:
        return record._replace(is_cancelled=True, is_deleted=record.is_deleted or not record.is_cancelled, claims={})
    return TripRecord.first(record.key, record.update, record.timetabled)
