"""Which day's run it is. `start_date` may be missing or be the calendar day, so the update's own times settle it."""

from datetime import date, datetime, timedelta

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.schedule import Schedule, Trip
from knockon_stream.inputs.gtfs.update import Call, TripKey, Unmatched, Update
from knockon_stream.inputs.tables.times import DAY_S

# Times this near to one day's timetable are of that day's run, whatever the date says.
NEAR_S = 3 * 3600
# Trains are far more often late than early.
_EARLY_COUNTS = 4


def apply(update: Update, known: Known) -> Update:
    trip = update.trip
    assert trip is not None

    def key(day: date) -> TripKey:
        if update.copy_id:
            return TripKey(day, update.copy_id)
        return TripKey(day, trip.trip_id, update.own_start_s)

    stated = update.start_date
    if stated and (record := known.records.get(key(stated))) and record.actual_s:
        return update._replace(key=record.key)  # however late it gets, it is the same run
    fit = _Fit(update, trip, known.schedule)
    if stated is None:
        return update._replace(key=key(fit.best_day()))
    eve = stated - timedelta(1)
    eves_record = known.records.get(key(eve))
    if fit.has_times:
        return update._replace(key=key(fit.corrected(stated)))
    # With no time to go by, it takes another sign that a start past 24:00 has been given the calendar's date.
    is_calendar_day = (
        fit.start_s >= DAY_S
        and fit.runs(eve)
        and (
            not fit.runs(stated)
            or update.start_s == fit.start_s - DAY_S
            or (eves_record is not None and eves_record.update.start_date == stated)
        )
    )
    return update._replace(key=key(eve if is_calendar_day else stated))


def timetabled_s(call: Call, trip: Trip, schedule: Schedule) -> list[int]:
    """When the trip is due at the call's stop, from the start of its day. A loop may have several answers."""
    stops = schedule.stop_times(trip)
    station = schedule.station(call.stop_id)
    visits = [stop for stop in stops if schedule.station(stop.stop_id) == station] if call.stop_id else []
    named = [stop for stop in visits or stops if stop.stop_sequence == call.number] or visits
    sides = [
        (stop.arrival_s, stop.departure_s) if call.arrival else (stop.departure_s, stop.arrival_s) for stop in named
    ]
    return [due_s for first, second in sides if (due_s := second if first is None else first) is not None]


class _Fit:
    """How well each day's run fits an update."""

    def __init__(self, update: Update, trip: Trip, schedule: Schedule) -> None:
        self._update, self._trip, self._schedule = update, trip, schedule
        self.start_s = trip.start_s if update.own_start_s is None else update.own_start_s
        has_clock_times = update.due_s is not None
        has_delays = update.delay_s is not None or any(call.delay_s is not None for call in update.calls)
        self.has_times = has_clock_times or has_delays
        timed = (call for call in update.calls if (call.due_s if has_clock_times else call.delay_s is not None))
        placed = ((call, times_s) for call in timed if (times_s := timetabled_s(call, trip, schedule)))
        self._call: Call | None
        self._call, self._timetabled_s = next(placed, (None, [trip.start_s]))

    def runs(self, day: date) -> bool:
        return self._update.is_added or self._schedule.runs(self._trip, day)

    def best_day(self) -> date:
        today = datetime.fromtimestamp(self._update.due_s or self._update.now_s, self._schedule.zone).date()
        days_long = (self.start_s + self._trip.end_s - self._trip.start_s) // DAY_S
        days = [today - timedelta(back) for back in range(-1, days_long + 2)]
        furthest_s = DAY_S * 3 / 4 if self._update.due_s else DAY_S / 2
        if not (days := [day for day in days if self.runs(day) and self._misfit_s(day)[0] < furthest_s]):
            raise Unmatched("updates of trips that the calendar does not run that day")
        return min(days, key=self._misfit_s)

    def corrected(self, stated: date) -> date:
        """The stated day, unless its run is far off and another's is near."""
        if self._misfit_s(stated)[0] < DAY_S / 2:
            return stated
        try:
            best = self.best_day()
        except Unmatched:
            return stated
        # A delay alone may be an early warning for tomorrow, or old news of yesterday.
        is_past_midnight = self.start_s - self._trip.start_s + self._timetabled_s[0] >= DAY_S
        is_at_that_stop = self.start_s >= DAY_S or (is_past_midnight and self._misfit_s(best)[1] < NEAR_S)
        may_be_misdated = self._update.due_s or (best < stated and is_at_that_stop)
        is_impossible = best < stated and self._update.due_s  # no train is a day early
        return best if is_impossible or (may_be_misdated and self._misfit_s(best)[0] < NEAR_S) else stated

    def _misfit_s(self, day: date) -> tuple[int, int]:
        """How far the update is from the day's run, and then how far from the stop that it names first."""
        origin_s = self._trip.day_start_s(day) + self.start_s - self._trip.start_s
        if self._call and (due_s := self._call.due_s):
            delays_s = [due_s - origin_s - time_s for time_s in self._timetabled_s]
            return min(max(delay_s, -delay_s * _EARLY_COUNTS) for delay_s in delays_s), 0
        delay_s = (self._call.delay_s if self._call else self._update.delay_s) or 0
        into_day_s = (self._update.due_s or self._update.now_s - delay_s) - origin_s
        to_go_s = self._timetabled_s[0] - into_day_s
        return max(to_go_s - NEAR_S, into_day_s - self._trip.end_s, 0), abs(to_go_s)
