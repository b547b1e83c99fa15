"""One message has several updates for one run, as when two vehicles report as it. Only one is followed, throughout."""

from knockon_stream.inputs.gtfs.record import TripRecord
from knockon_stream.inputs.gtfs.update import Update


def apply(updates: list[Update], record: TripRecord | None) -> int | None:
    """The position of the one to follow, or None if only a vehicle that was passed over is left."""
    if len(updates) == 1 and not (record and record.other_vehicles):
        return 0
    positions = [
        position
        for position, update in enumerate(updates)
        if record is None or update.cancels or update.vehicle not in record.other_vehicles
    ]
    if len(positions) < 2:
        return next(iter(positions), None)
    last = record.update if record else None

    def rank(position: int) -> tuple[float, ...]:
        update = updates[position]
        return (
            update.relationship != "REPLACEMENT",  # it may come with a cancellation of what it replaces
            bool(last and last.vehicle and update.vehicle != last.vehicle and not update.cancels),
            bool(update.trip and update.start_s not in (None, update.trip.start_s, update.own_start_s)),
            -update.given_s if any(other.vehicle or other.cancels for other in updates) else 0,
            not update.cancels,
            _apart_s(update, last) if last else 0,
            -update.given_s,
        )

    return min(positions, key=rank)


def _apart_s(update: Update, last: Update) -> float:
    """Where vehicles have no ids, the one followed so far is the one whose times have moved least."""
    new, old = (
        {
            (call.number, call.stop_id): call.timings[-1].time_s or call.timings[-1].delay_s or 0
            for call in each.calls
            if call.timings
        }
        for each in (update, last)
    )
    gaps_s = [abs(new[stop] - old[stop]) for stop in new.keys() & old.keys()]
    return sum(gaps_s) / len(gaps_s) if gaps_s else float("inf")
