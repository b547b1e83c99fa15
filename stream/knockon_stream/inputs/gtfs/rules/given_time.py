"""An update gives an event a time or a delay. Only such a time can ever become an actual one.

Where a train only passes, or ends its run with no dwell, there is one time, under whichever name the feed has it.
"""

from knockon_stream.inputs.gtfs.record import Claim, TripRecord
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Timing, checked_s


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    update, stops = record.update, record.plan.stops
    with_one_time = {stop.stop_sequence for stop in stops if stop.passes}
    if stops[-1].departure is None and not (update.trip and update.trip.dwells_at_end):
        with_one_time.add(stops[-1].stop_sequence)
    claims = {}
    for (number, event), due_s in record.events():
        if (call := record.calls.get(number)) is None or call.is_skipped or call.has_no_data:
            continue
        said: Timing | None = getattr(call, event)
        if said is None and number in with_one_time:
            said = call.arrival or call.departure
        if said and (said.time_s or said.delay_s is not None):
            time_s = checked_s(said.time_s or due_s + (said.delay_s or 0))
            claims[number, event] = Claim(time_s, update.given_s, said.uncertainty_s)
    return record._replace(claims=claims)
