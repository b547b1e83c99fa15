"""A trip is CANCELED, or DELETED so that passengers are not shown it. Any other update takes that back."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    update = record.update
    if not (update.cancels or record.is_cancelled):
        return record
    return record._replace(
        is_cancelled=update.cancels,
        is_deleted=update.relationship == "DELETED",
        claims={} if update.cancels else record.claims,  # some producers leave the last predictions in
    )
