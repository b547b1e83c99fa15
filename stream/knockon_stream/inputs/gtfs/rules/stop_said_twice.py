"""A stop's arrival and its departure come as two updates, one after the other. They are one call."""

from dataclasses import replace

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.update import Call, Update


def apply(update: Update, known: Known) -> Update:
    if not update.repeats_numbers:
        return update
    calls: list[Call] = []
    for call in update.calls:
        if calls and _are_halves(calls[-1], call):
            calls[-1] = replace(call, arrival=calls[-1].arrival)
        else:
            calls.append(call)
    return update._replace(calls=calls)


def _are_halves(first: Call, second: Call) -> bool:
    is_one_stop = (first.number, first.stop_id) == (second.number, second.stop_id)
    return is_one_stop and first.departure is None and second.arrival is None and second.departure is not None
