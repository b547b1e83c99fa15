"""A trip is cancelled after it has run some or all of its way. Only the stops that it had not reached are lost.

But if every time that was given for it is the timetable's own, nothing shows that it ever ran.
"""

from knockon_stream.inputs.gtfs.record import TripRecord


def apply(record: TripRecord) -> frozenset[int]:
    """The stops at which the run does not call."""
    if not record.is_cancelled:
        return record.skipped
    if not record.plan.added and record.actual_s.items() <= record.due_s.items():
        return record.numbers
    reached = max((number for number, _ in record.actual_s), default=-1)
    return record.skipped | {number for number in record.numbers if number > reached}
