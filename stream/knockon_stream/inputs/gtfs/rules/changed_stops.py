"""A replacement or an added trip lists its own stops, and each list replaces the one before.

Stops that the train has left stay, as producers drop those. A stop keeps the time that was first planned for it,
unless the feed gives a `scheduled_time`, or that would put the plan out of order.
"""

from zoneinfo import ZoneInfo

from knockon_schemas.messages import Plan, Stop
from knockon_schemas.zones import instant
from knockon_stream.inputs.gtfs.record import EVENTS, TripRecord
from knockon_stream.inputs.gtfs.rules.dropped_stop import EARLY_BY_S
from knockon_stream.inputs.gtfs.rules.named_stop import by_station
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Call, Timing, Unmatched, Update

# A stop as the plan had it, if it did, and what the list says of it, if anything.
Entry = tuple[Stop | None, Call | None]


def apply(record: TripRecord, update: Update, schedule: Schedule) -> TripRecord:
    if _lists_stops(update, record):
        record = _with_listed_stops(record, update, schedule)
    elif update.relationship == "SCHEDULED":
        record = as_timetabled(record)
    if not record.plan.stops:
        raise Unmatched("updates of added trips that give no times")
    return record


def as_timetabled(record: TripRecord) -> TripRecord:
    """Take a replacement back, unless the train has already called where the timetable does not have it."""
    if record.plan.added or not record.has_own_stops:
        return record
    restored = record.replanned(record.timetabled)._replace(has_own_stops=False)
    return restored if len(restored.actual_s) == len(record.actual_s) else record


def _lists_stops(update: Update, record: TripRecord) -> bool:
    is_own = update.relationship in ("REPLACEMENT", "ADDED", "NEW") or (update.trip is None and not update.cancels)
    is_whole = all(call.stop_id or call.assigned_stop_id for call in update.calls)
    if update.relationship == "REPLACEMENT" and record.plan.stops:
        return is_whole and (len(update.calls) > 1 or (record.has_own_stops and bool(update.calls)))
    if not record.plan.stops:
        return update.due_s is not None
    # A delay, or one stop's time, is only news of stops that are known.
    return is_own and is_whole and update.due_s is not None and (len(update.calls) > 1 or update.trip is None)


def _with_listed_stops(record: TripRecord, update: Update, schedule: Schedule) -> TripRecord:
    entries = _entries(record, update, schedule)
    reported = {number for number, _ in record.actual_s}
    stops: list[Stop] = []
    numbers: dict[int, int] = {}
    latest_s = 0
    for position, (old, call) in enumerate(entries):
        times_s: list[int | None] = []
        for event, old_s in zip(EVENTS, _old_times_s(old, call), strict=True):
            time_s = _planned_s(old_s, getattr(call, event, None), latest_s, not record.has_own_stops)
            times_s.append(time_s and (latest_s := max(time_s, latest_s)))
        if all(times_s) and len(entries) > 1:
            if position == 0 and not (old and old.arrival and old.stop_sequence in reported):
                times_s[0] = None
            elif position == len(entries) - 1:
                times_s[1] = None
        # Reports have gone out under a stop's number, so it keeps it.
        keeps = old is not None and (old.stop_sequence in reported or call is None or call.number is None)
        wanted = old.stop_sequence if old and keeps else call.number if call else None
        number = max(1 if wanted is None else wanted, stops[-1].stop_sequence + 1 if stops else 0)
        stops.append(_stop(old, call, number, times_s, str(record.plan.timezone), schedule))
        if old:
            numbers[old.stop_sequence] = number
    if not stops:
        return record
    labels = _labels(record, update, stops)
    if stops == record.plan.stops and all(getattr(record.plan, name) == value for name, value in labels.items()):
        return record._replace(has_own_stops=True)
    if any(old is None for old, _ in entries):  # it is diverted, so a stop that has gone may never have been reached
        listed = {old.stop_sequence for old, call in entries if old and call}
        record = record._replace(claims={event: claim for event, claim in record.claims.items() if event[0] in listed})
    return record.replanned(Plan(**dict(record.plan) | labels | {"stops": stops}), numbers)._replace(has_own_stops=True)


def _entries(record: TripRecord, update: Update, schedule: Schedule) -> list[Entry]:
    calls = [call for call in update.calls if call.stop_id or call.assigned_stop_id]
    if all(call.number is not None for call in calls):
        calls.sort(key=lambda call: call.number or 0)
    stops = by_station(record.plan.stops, calls, update.now_s, schedule)
    listed = [(stop, call) for stop, call in zip(stops, calls, strict=True) if stop or call.due_s]
    numbers = {stop.stop_sequence for stop in stops if stop}
    reported = {number for number, _ in record.actual_s}
    is_followed = record.has_own_stops or bool(record.claims or reported)
    entries: list[Entry] = list(listed)
    for stop in reversed(record.plan.stops):
        number = stop.stop_sequence
        is_dropped = is_followed and number < min(numbers, default=number + 1)
        is_kept = number in reported or (is_dropped and record.is_behind(stop, update.now_s + EARLY_BY_S))
        if number not in numbers and is_kept:
            after = [at for at, (old, _) in enumerate(entries, 1) if old and old.stop_sequence < number]
            entries.insert(max(after, default=0), (stop, None))
    return entries


def _old_times_s(old: Stop | None, call: Call | None) -> tuple[int | None, int | None]:
    """A stop that was an end of the run has one time. The other is a dwell away, or its delay would become a dwell."""
    if old is None:
        return None, None
    arrival_s, departure_s = (int(due.timestamp()) if due else None for due in (old.arrival, old.departure))
    if call and call.arrival and call.departure and call.arrival.due_s and call.departure.due_s:
        dwell_s = max(call.departure.due_s - call.arrival.due_s, 0)
        return arrival_s or (departure_s and departure_s - dwell_s), departure_s or (arrival_s and arrival_s + dwell_s)
    return arrival_s, departure_s


def _planned_s(old_s: int | None, said: Timing | None, latest_s: int, is_first_list: bool) -> int | None:
    if said is None or said.due_s is None:
        return old_s
    states_timetable = said.scheduled_s or (is_first_list and said.delay_s is not None)
    return said.due_s if states_timetable or old_s is None or old_s < latest_s else old_s


def _stop(
    old: Stop | None, call: Call | None, number: int, times_s: list[int | None], zone: str, schedule: Schedule
) -> Stop:
    if old is None:
        assert call is not None
        return schedule.stop(number, call.stop_id or call.assigned_stop_id, times_s, zone)
    arrival, departure = (None if time_s is None else instant(time_s, ZoneInfo(zone)) for time_s in times_s)
    passes = old.passes and arrival is None
    return old.model_copy(
        update={"stop_sequence": number, "arrival": arrival, "departure": departure, "passes": passes}
    )


def _labels(record: TripRecord, update: Update, stops: list[Stop]) -> dict[str, object]:
    """How the run now stands to the timetable."""
    is_unchanged = [(s.stop_sequence, s.station) for s in stops] == [
        (s.stop_sequence, s.station) for s in record.timetabled.stops
    ]
    if not record.plan.added:
        return {"relationship": None if is_unchanged and update.relationship != "REPLACEMENT" else "replacement"}
    if record.plan.relationship == "duplicated" and not is_unchanged:
        return {"relationship": "new", "trip_id": None}
    return {}
