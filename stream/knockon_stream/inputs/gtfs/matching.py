"""Which run a trip update is about, and which of its stops each stop time update is."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate

from knockon_schemas import limits
from knockon_schemas.messages import Plan, Stop
from knockon_schemas.zones import day_start_s, instant
from knockon_stream.inputs.gtfs.timetable import Timetable, Trip
from knockon_stream.inputs.tables.times import DAY_S

StopTimeUpdate = TripUpdate.StopTimeUpdate
_OWN_STOPS = (TripDescriptor.ADDED, TripDescriptor.NEW, TripDescriptor.REPLACEMENT)


class Unmatched(Exception):
    """An update that is about no run that is known. The message is a plural, to count by."""


class RunKey(NamedTuple):
    """`start_s` tells apart the runs of a trip that goes by frequency, or that is duplicated."""

    service_date: date
    trip_id: str
    start_s: int


class Matcher:
    def __init__(self, timetable: Timetable, network: str) -> None:
        self.timetable = timetable
        self._network = network

    def run(self, update: TripUpdate, now_s: int, known: Mapping[RunKey, Plan]) -> tuple[RunKey, Plan]:
        """The run and its plan. Raises `Unmatched`, or `ValueError` for a field that cannot be read."""
        descriptor = update.trip
        trip = self.timetable.trips.get(descriptor.trip_id) if descriptor.trip_id else self._unnamed(descriptor)
        if trip is not None and not trip.is_rail:
            raise Unmatched("updates of trips that are not by rail")
        if trip is None or (descriptor.schedule_relationship in _OWN_STOPS and update.stop_time_update):
            return self._added(update, trip, now_s, known)
        if duplicated := descriptor.schedule_relationship == TripDescriptor.DUPLICATED:
            copy = update.trip_properties
            key = RunKey(_date(copy.start_date), copy.trip_id, _clock_s(copy.start_time))
            trip = trip._replace(trip_id=copy.trip_id, short_name=None, block_id=None, is_frequent=False)
        else:
            if trip.is_frequent and not descriptor.start_time:
                raise Unmatched("updates of a trip that goes by frequency, with no start_time")
            start_s = _clock_s(descriptor.start_time) if trip.is_frequent else trip.start_s
            day = (
                _date(descriptor.start_date)
                if descriptor.start_date
                else self._nearest_day(trip, start_s, update, now_s)
            )
            key = RunKey(day, trip.trip_id, start_s)
        plan = known.get(key) or self.timetable.plan(trip, key.service_date, key.start_s, self._network)
        return key, plan.model_copy(update={"added": True}) if duplicated and not plan.added else plan

    def stops(self, plan: Plan, update: TripUpdate, now_s: int) -> Iterator[tuple[Stop | None, StopTimeUpdate]]:
        """Each stop time update with its stop: by number if the station agrees, else by station and time."""
        numbered = {stop.stop_sequence: stop for stop in plan.stops}
        reached = -1
        for call in update.stop_time_update:
            station = self._station(call)
            stop = numbered.get(call.stop_sequence) if call.HasField("stop_sequence") else None
            if stop is None or (call.stop_id and stop.station != station):
                visits = [stop for stop in plan.stops if stop.station == station]
                onward = [stop for stop in visits if stop.stop_sequence > reached] or visits
                due_s = _scheduled_s(call.arrival) or _scheduled_s(call.departure)
                if due_s is None and reached >= 0:
                    stop = next(iter(onward), None)
                else:
                    near_s = due_s or now_s - (call.arrival.delay or call.departure.delay)
                    stop = min(onward, key=lambda stop: abs(_due_s(stop) - near_s), default=None)
            if stop is not None:
                reached = stop.stop_sequence
            yield stop, call

    def _station(self, call: StopTimeUpdate) -> str:
        return self.timetable.stations.get(call.stop_id, call.stop_id)

    def _unnamed(self, descriptor: TripDescriptor) -> Trip | None:
        """The trip that a route, direction, date and start time name."""
        if not (descriptor.start_date and descriptor.start_time):
            return None
        services = self.timetable.services_on(_date(descriptor.start_date))
        starting = self.timetable.starting.get((descriptor.route_id, _clock_s(descriptor.start_time)), [])
        trips = [t for t in starting if t.service_id in services and t.direction_id in (None, descriptor.direction_id)]
        return trips[0] if len(trips) == 1 else None

    def _nearest_day(self, trip: Trip, start_s: int, update: TripUpdate, now_s: int) -> date:
        """Of the days on which the trip runs, the one that has it on its way nearest to the update's times."""
        times_s = (_scheduled_s(event) for call in update.stop_time_update for event in (call.arrival, call.departure))
        near_s = next(filter(None, times_s), now_s)
        today = datetime.fromtimestamp(near_s, self.timetable.zone).date()
        length_s = trip.end_s - trip.start_s

        def distance_s(day: date) -> int:
            leaves_s = day_start_s(day, self.timetable.zone) + start_s
            return max(leaves_s - near_s, near_s - leaves_s - length_s, 0)

        days = [today - timedelta(back) for back in range(-1, (start_s + length_s) // DAY_S + 2)]
        days = [
            day for day in days if trip.service_id in self.timetable.services_on(day) and distance_s(day) < DAY_S / 2
        ]
        if not days:
            raise Unmatched("updates of trips that the calendar does not run that day")
        return min(days, key=distance_s)

    def _added(
        self, update: TripUpdate, trip: Trip | None, now_s: int, known: Mapping[RunKey, Plan]
    ) -> tuple[RunKey, Plan]:
        """A run whose stops the feed itself gives. Each keeps the time first given for it, as its timetable."""
        descriptor, zone = update.trip, self.timetable.zone
        today = datetime.fromtimestamp(now_s, zone).date()
        days = [_date(descriptor.start_date)] if descriptor.start_date else [today, today - timedelta(1)]
        keys = [RunKey(day, trip.trip_id if trip else descriptor.trip_id, trip.start_s if trip else 0) for day in days]
        current = (
            key for key in keys if key in known and (len(keys) == 1 or _due_s(known[key].stops[-1]) > now_s - DAY_S / 2)
        )
        key = next(current, keys[0])
        plan = known.get(key)
        if descriptor.schedule_relationship not in (*_OWN_STOPS, TripDescriptor.UNSCHEDULED) or not key.trip_id:
            if plan is None:
                raise Unmatched("updates of trips that are not in the timetable")
            return key, plan
        stops = {stop.stop_sequence: stop for stop in plan.stops} if plan else {}
        for stop, call in (
            self.stops(plan, update, now_s) if plan else ((None, call) for call in update.stop_time_update)
        ):
            times = [instant(s, zone) if (s := _scheduled_s(e)) else None for e in (call.arrival, call.departure)]
            if stop is None and call.stop_id and any(times):
                number = call.stop_sequence if call.HasField("stop_sequence") else max(stops, default=0) + 1
                station = self._station(call)
                stops[number] = Stop(
                    stop_sequence=number, station=station, stop_id=call.stop_id, arrival=times[0], departure=times[1]
                )
        if not stops:
            raise Unmatched("updates of added trips that give no times")
        train_id = self.timetable.train_id(trip, key.service_date, key.start_s) if trip else key.trip_id
        return key, Plan(
            network=self._network,
            service_date=key.service_date,
            train_id=train_id,
            trip_id=None if train_id == key.trip_id else key.trip_id,
            added=trip is None,
            line=trip.line if trip else self.timetable.lines.get(descriptor.route_id),
            timezone=zone.key,
            stops=[stops[number] for number in sorted(stops)],
        )


def checked_s(epoch_s: int) -> int:
    if not 0 < epoch_s < 2**33 or instant(epoch_s, UTC).year not in limits.YEARS:
        raise ValueError(f"the time {epoch_s} is not seconds since 1970")
    return epoch_s


def _scheduled_s(event: TripUpdate.StopTimeEvent) -> int | None:
    epoch_s = event.scheduled_time or (event.time and event.time - event.delay)
    return checked_s(epoch_s) if epoch_s else None


def _due_s(stop: Stop) -> float:
    due = stop.arrival or stop.departure
    return due.timestamp() if due else 0


def _date(text: str) -> date:
    if not re.fullmatch(r"(19[89]|2[01]\d)\d{5}", text):
        raise ValueError(f"start_date {text!r} is not a date such as 20260302")
    return date.fromisoformat(text)


def _clock_s(text: str) -> int:
    if not (parts := re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", text)):
        raise ValueError(f"start_time {text!r} is not a time such as 08:15:00")
    return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3])
