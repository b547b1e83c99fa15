"""A feed repeats an update word for word, and none of its times has come since. There is then nothing to work out.

Most of a large feed is like that: trains that have yet to start, or have ended.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.update import Update


def apply(record: TripRecord, update: Update) -> bool:
    """Whether the other rules would leave the record as it is. It must be as the message before left it."""
    last, actual_s = record.update, record.actual_s
    if not update.repeats(last) or update.given_s < last.given_s:
        return False
    # What becomes of these depends on how far the train should be by now.
    if record.skipped or record.plan is not record.timetabled or record.has_own_stops:
        return False
    if update.names_stops and update.due_s is None:  # on a loop, the time of day says which visit is meant
        return False
    for event, claim in record.claims.items():
        if claim.is_carried:
            is_settled = event not in actual_s and not last.given_s <= claim.time_s < update.given_s
        elif claim.time_s > update.given_s:
            is_settled = event not in actual_s and claim.given_s is None
        else:
            is_settled = actual_s.get(event) == claim.time_s
        if not is_settled:
            return False
    # A stop with an actual time and no claim has a say in which claims are fillers. Such a time may be new.
    return actual_s.keys() <= record.claims.keys()
