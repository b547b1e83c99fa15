"""As the standard has it, a delay holds for later stops until another is given, or NO_DATA.

What follows from that is the operator's estimate, and never an actual time.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Claim, checked_s


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    if len(record.claims) == len(record.due_s):
        return record
    claims, due_s = dict(record.claims), record.due_s
    delay_s = record.update.delay_s
    for (number, event), event_due_s in due_s.items():
        call = record.calls.get(number)
        if call and call.is_skipped:
            continue
        if call and call.has_no_data:
            delay_s = None
        elif given := record.claims.get((number, event)):
            delay_s = given.time_s - event_due_s
            continue
        elif event == "arrival" and (leaves := record.claims.get((number, "departure"))):
            # The stop's own departure says more than the stop before, though a train may come early and wait.
            leaves_late_s = leaves.time_s - due_s[number, "departure"]
            delay_s = leaves_late_s if delay_s is None else min(delay_s, leaves_late_s)
        elif event == "departure" and call and call.arrival and (number, "arrival") not in due_s:
            # A train that is late into its first platform leaves late.
            arrives = call.arrival
            delay_s = max(arrives.time_s - event_due_s if arrives.time_s else arrives.delay_s or 0, 0)
        if delay_s is not None:
            claims[number, event] = Claim(checked_s(event_due_s + delay_s), is_carried=True)
    return record._replace(claims=claims)
