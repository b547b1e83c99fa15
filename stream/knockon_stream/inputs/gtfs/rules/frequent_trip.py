"""A trip goes by frequency. Each start is a run."""

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.update import Unmatched, Update


def apply(update: Update, known: Known) -> Update:
    if update.is_added or not (update.trip and update.trip.is_frequent):
        return update
    if update.start_s is None:
        raise Unmatched("updates of a trip that goes by frequency, with no start_time")
    return update._replace(own_start_s=update.start_s)
