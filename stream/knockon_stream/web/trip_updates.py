"""The forecasts as a GTFS Realtime feed. A name such as E022 is a rule of MobilityData's validator."""

import re
from dataclasses import replace
from datetime import UTC
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor, TripUpdate

from knockon_schemas.zones import day_start_s
from knockon_stream.engine import Timetable
from knockon_stream.engine.times import local
from knockon_stream.engine.view import Call, Event, Train
from knockon_stream.web.analysis import Analysis

MEDIA_TYPE = "application/x-protobuf"
LISTED_AFTER_S = 300

# How wide a time is said to be that only fills a gap. It is enough for no reader to take it for a report.
INFERRED_WITHIN_S = 120
GUESSED_WITHIN_S = 600

_RUNS_BY_FREQUENCY = re.compile(r"@(\d\d:\d\d:\d\d)$")
_EVENTS = ("arrival", "departure")
_NEVER = 2**62

StopTimeUpdate = TripUpdate.StopTimeUpdate


class _Time(NamedTuple):
    time: int
    scheduled: int
    uncertainty_s: int


class TripUpdateFeed:
    """The successive messages of one network's feed. They give the most likely times, or else those of the boards."""

    def __init__(self, as_displayed: bool = False) -> None:
        self._as_displayed = as_displayed
        self._timestamp = 0
        self._entities = b""

    def message(self, analysis: Analysis) -> bytes:
        state, message = analysis.state, FeedMessage()
        for train in state.trains:
            name = f"{train.plan.service_date:%Y%m%d}:{train.plan.train_id}"
            if update := _trip_update(_displayed(train) if self._as_displayed else train, state.clock):
                message.entity.add(id=name, trip_update=update)
                if train.plan.relationship == "duplicated" and train.plan.trip_id:
                    message.entity.add(id=f"duplicated:{name}", trip_update=_as_duplicated(update, train.plan))
        # Several messages can share one instant, but new content needs a new timestamp (E017).
        entities = message.SerializePartialToString()
        self._timestamp = max(state.clock, self._timestamp + (entities != self._entities))
        self._entities = entities
        header = FeedHeader(gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=self._timestamp)
        return FeedMessage(header=header).SerializeToString() + entities


def _displayed(train: Train) -> Train:
    """A cautious departure may be shown before its own arrival. A feed's times must be in order, so that gives way."""
    records = train.records.copy()
    shown = np.flatnonzero(records["display"])
    records["time"][shown] = np.minimum.accumulate(records["display"][shown][::-1])[::-1]
    return replace(train, records=records)


def _trip_update(train: Train, now: int) -> TripUpdate | None:
    plan = train.plan
    is_over = max(plan.scheduled[-1], train.records["time"].max()) < now - LISTED_AFTER_S
    if not plan.passengers or train.status == "lost" or is_over:
        return None
    update = TripUpdate(trip=_trip(plan), timestamp=min(train.forecast_at or now, now))
    if train.deleted or (train.status == "cancelled" and not train.actual):
        update.trip.schedule_relationship = TripDescriptor.DELETED if train.deleted else TripDescriptor.CANCELED
        is_extra = plan.added or plan.relationship in ("duplicated", "new")
        return None if is_extra else update  # only a trip of the timetable can be cancelled (E003)
    calls = [call for call in train.calls if plan.serves_passengers(call.last.position)]
    if plan.added or plan.relationship:
        _add_whole_trip(update, train, calls)
    else:
        _add_news(update, train, calls, now)
    return update if update.stop_time_update else None


def _trip(plan: Timetable) -> TripDescriptor:
    trip = TripDescriptor(
        trip_id=plan.trip_id or plan.train_id, route_id=plan.route_id, start_date=f"{plan.service_date:%Y%m%d}"
    )
    frequent = plan.trip_id and not plan.added and _RUNS_BY_FREQUENCY.search(plan.train_id)
    if frequent:
        trip.start_time = frequent[1]
    if plan.relationship == "replacement":
        trip.schedule_relationship = TripDescriptor.REPLACEMENT
    elif plan.added or plan.relationship:
        trip.schedule_relationship = TripDescriptor.NEW if plan.relationship == "new" else TripDescriptor.ADDED
        trip.trip_id = plan.train_id if plan.relationship == "duplicated" else trip.trip_id
        start_s = plan.scheduled[0] - day_start_s(plan.service_date, local(plan.scheduled[0], plan.zone).tzinfo or UTC)
        if start_s >= 0:
            trip.start_time = f"{start_s // 3600:02}:{start_s // 60 % 60:02}:{start_s % 60:02}"
    else:  # E013
        is_timetabled = not frequent or plan.exact_times
        trip.schedule_relationship = TripDescriptor.SCHEDULED if is_timetabled else TripDescriptor.UNSCHEDULED
    return trip


def _as_duplicated(added: TripUpdate, plan: Timetable) -> TripUpdate:
    """A copy goes out in both forms, as the standard's migration guide has it: many planners know only ADDED."""
    trip = added.trip
    return TripUpdate(
        trip=TripDescriptor(trip_id=plan.trip_id, route_id=plan.route_id, schedule_relationship="DUPLICATED"),
        trip_properties={"trip_id": trip.trip_id, "start_date": trip.start_date, "start_time": trip.start_time},
        timestamp=added.timestamp,
        stop_time_update=[_with_assignment(stop, plan) for stop in added.stop_time_update],
    )


def _with_assignment(listed: StopTimeUpdate, plan: Timetable) -> StopTimeUpdate:
    stop = StopTimeUpdate()
    stop.CopyFrom(listed)
    if assigned := plan.detail(plan.at_stops([stop.stop_sequence])[0], "assigned_stop_id"):
        stop.ClearField("stop_id")
        stop.stop_time_properties.assigned_stop_id = assigned
    return stop


def _served(call: Call) -> dict[str, Event]:
    """Its events that are not cancelled or, if all are, those that were reported all the same."""
    events = {name: event for name in _EVENTS if (event := getattr(call, name))}
    going_ahead = {name: event for name, event in events.items() if not event.cancelled}
    return going_ahead or {name: event for name, event in events.items() if event.reported}


def _add_news(update: TripUpdate, train: Train, calls: list[Call], now: int) -> None:
    """For a trip of the timetable: the stops from the last report on."""
    here = train.plan.stop_sequences[max(train.reached, 0)]
    earliest, last_stop_id = 0, None
    is_unscheduled = update.trip.schedule_relationship == TripDescriptor.UNSCHEDULED
    served = StopTimeUpdate.UNSCHEDULED if is_unscheduled else StopTimeUpdate.SCHEDULED
    for call in calls:
        # A stop that an early train has left stays until it was due, or planners would fall back on the timetable.
        if call.stop_sequence < here and call.last.scheduled < now:
            continue
        events = _served(call)
        known = {name: event for name, event in events.items() if event.time}
        assigned = train.plan.detail(call.last.position, "assigned_stop_id")
        if events and not (known or assigned):
            continue
        stop = update.stop_time_update.add(stop_sequence=call.stop_sequence)
        if assigned:
            stop.stop_time_properties.assigned_stop_id = assigned
        elif (stop_id := call.stop_id or call.station) != last_stop_id:  # E037
            stop.stop_id = last_stop_id = stop_id
        stop.schedule_relationship = served if known else stop.NO_DATA if events else stop.SKIPPED
        for name, event in known.items():
            said = getattr(stop, name)
            said.time = earliest = max(event.time, earliest)
            said.uncertainty = _uncertainty_s(event)
            if not is_unscheduled:  # which has no times to be late for
                said.delay = earliest - event.scheduled
        earliest += 1  # whole-minute times can tie at successive stops (E022)


def _add_whole_trip(update: TripUpdate, train: Train, calls: list[Call]) -> None:
    """A planner builds the trip from this alone, so it needs every stop, each with both its times and in order."""
    if len(calls) < 2:
        return
    times, earliest = _all_times(train), 0
    for call in calls:
        stop_id = train.plan.detail(call.last.position, "assigned_stop_id") or call.stop_id or call.station
        stop = update.stop_time_update.add(stop_sequence=call.stop_sequence, stop_id=stop_id)
        served = list(_served(call).values())
        stop.schedule_relationship = stop.SCHEDULED if served else stop.SKIPPED
        events = served or [call.arrival or call.last, call.last]  # at either end of the run, one time stands for both
        for said, event in ((stop.arrival, events[0]), (stop.departure, events[-1])):
            time, scheduled, said.uncertainty = times[event.position]
            said.time = earliest = max(time, earliest)
            if update.trip.schedule_relationship != TripDescriptor.ADDED:  # for which the standard forbids it
                said.scheduled_time, said.delay = scheduled, earliest - scheduled
        earliest += 1


def _all_times(train: Train) -> list[_Time]:
    """An event with neither report nor forecast takes the delay before it, but is no later than the next time known."""
    events = train.events
    next_known = list(accumulate((event.time or _NEVER for event in reversed(events)), min))[::-1]
    scheduled = list(accumulate((event.scheduled for event in events), max))
    delay_s = next((event.time - event.scheduled for event in events if event.time), 0)
    times = []
    for event, latest, due in zip(events, next_known, scheduled, strict=True):
        if event.time:
            delay_s = event.time - event.scheduled
            times.append(_Time(event.time, due, _uncertainty_s(event)))
        else:
            room_s = len(events) - event.position  # for the second that parts each stop from the last
            times.append(_Time(min(event.scheduled + delay_s, latest - room_s), due, GUESSED_WITHIN_S))
    return times


def _uncertainty_s(event: Event) -> int:
    """The interval's full width. Only 0 declares that it was measured."""
    if event.inferred:
        return INFERRED_WITHIN_S
    return 0 if event.reported else max(event.upper - event.lower, 1)
