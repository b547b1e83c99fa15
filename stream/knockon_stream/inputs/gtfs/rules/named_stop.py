"""Which stop of its trip each call is about. Producers renumber stops, leave numbers out, and name other platforms."""

from knockon_schemas.messages import Stop
from knockon_stream.inputs.gtfs.record import TripRecord, due_s
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Call


def apply(record: TripRecord, before: TripRecord, schedule: Schedule) -> TripRecord:
    """Where the station settles nothing the number does, unless it is another station or the numbers are off."""
    calls, numbers = record.update.calls, record.numbers
    if not record.update.names_stops:
        if before.calls and calls == before.update.calls:
            return record
        return record._replace(calls={call.number: call for call in reversed(calls) if call.number in numbers})
    found = list(zip(by_station(record.plan.stops, calls, record.update.now_s, schedule), calls, strict=True))
    placed = {stop.stop_sequence: call for stop, call in found if stop}
    numbers_agree = all(call.number in (None, number) for number, call in placed.items())
    for stop, call in found:
        is_elsewhere = call.stop_id in schedule.places and call.stop_id != call.assigned_stop_id
        is_placed_by_number = not call.stop_id or (numbers_agree and not is_elsewhere)
        if stop is None and call.number is not None and call.number in numbers and is_placed_by_number:
            placed.setdefault(call.number, call)
    return record._replace(calls=placed)


def by_station(stops: list[Stop], calls: list[Call], now_s: int, schedule: Schedule) -> list[Stop | None]:
    """Each call's stop, if its station is on the trip. A loop's visits are told apart by number, order and time."""
    visits_to: dict[str, list[Stop]] = {}
    for stop in stops:
        visits_to.setdefault(schedule.station(stop.stop_id or ""), []).append(stop)
    found: list[Stop | None] = []
    taken, reached = set(), -1
    for call in calls:
        stop_id = call.stop_id or call.assigned_stop_id
        visits = visits_to.get(schedule.station(stop_id)) or _adjoining(stops, stop_id, schedule)
        visits = [stop for stop in visits if stop.stop_sequence not in taken]
        if len(visits) > 1:
            numbered = [stop for stop in visits if stop.stop_sequence == call.number]
            visits = numbered or [stop for stop in visits if stop.stop_sequence > reached] or visits
            if call.due_s or reached < 0:
                near_s = call.due_s or now_s - (call.delay_s or 0)
                visits.sort(key=lambda stop: abs(due_s(stop) - near_s))
        found.append(visits[0] if visits else None)
        if visits:
            taken.add(reached := visits[0].stop_sequence)
    return found


def _adjoining(stops: list[Stop], stop_id: str, schedule: Schedule) -> list[Stop]:
    if (place := schedule.places.get(stop_id)) is None:
        return []
    return [stop for stop in stops if (planned := schedule.places.get(stop.stop_id or "")) and place.adjoins(planned)]
