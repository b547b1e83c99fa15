"""An update gives an event a time or a delay. Only such a time can ever become an actual one.

Where a train only passes, or ends its run with no dwell, there is one time, under whichever name the feed has it.
"""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Claim, checked_s


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    calls, claims = record.calls, {}
    for planned, due_s in record.due_s.items():
        number, event = planned
        if (call := calls.get(number)) is None or call.is_skipped or call.has_no_data:
            continue
        said = call.arrival if event == "arrival" else call.departure
        if said is None and _has_one_time(number, record):
            said = call.arrival or call.departure
        if said is None:
            continue
        if said.claim:
            claims[planned] = said.claim
        elif said.delay_s is not None:
            claims[planned] = Claim(checked_s(due_s + said.delay_s), said.uncertainty_s)
    return record._replace(claims=claims)


def _has_one_time(number: int, record: TripRecord) -> bool:
    last, trip = record.plan.stops[-1], record.update.trip
    if number == last.stop_sequence and last.departure is None and not (trip and trip.dwells_at_end):
        return True
    if (number, "arrival") in record.due_s and (number, "departure") in record.due_s:
        return False
    return any(stop.passes for stop in record.plan.stops if stop.stop_sequence == number)
