"""How a GTFS Realtime feed is read: a module for each situation, and here the order in which they apply.

No rule changes what it is given. Each has a test of the same name.
"""

from collections.abc import Callable

from knockon_stream.inputs.gtfs.record import Known, TripRecord
from knockon_stream.inputs.gtfs.rules import (
    added_trip,
    arrival_after_departure,
    bus,
    cancelled_after_start,
    cancelled_trip,
    carried_delay,
    changed_stops,
    copied_trip,
    copy_said_twice,
    dropped_stop,
    echoed_timetable,
    finished_trip,
    foreign_trip_id,
    frequent_trip,
    given_time,
    missing_route,
    named_stop,
    new_timetable,
    outage,
    past_time,
    platform_change,
    retimed_copy,
    service_day,
    skipped_stop,
    stale_entry,
    stop_said_twice,
    stuck_header,
    timetable_as_filler,
    two_updates,
    unchanged_update,
    withdrawn_news,
)
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.update import Update

# Of a whole message: when it held, which updates only repeat others, and whether its silences mean anything.
SAVED_TIMES, LIVE_TIME = stuck_header.saved_times, stuck_header.live_time
SAID_TWICE = copy_said_twice.apply
IS_OUTAGE = outage.apply

# Each update goes through these until one gives it a key, or raises `Unmatched`.
WHICH_RUN: tuple[Callable[[Update, Known], Update], ...] = (
    stop_said_twice.apply,
    foreign_trip_id.apply,
    missing_route.apply,
    bus.apply,
    added_trip.apply,
    copied_trip.apply,
    frequent_trip.apply,
    stale_entry.apply,
    service_day.apply,
)

WHICH_UPDATE = two_updates.apply
CHANGES_NOTHING = unchanged_update.apply

# These bring a run's plan up to date with an update.
WHICH_STOPS: tuple[Callable[[TripRecord, Update, Schedule], TripRecord], ...] = (
    retimed_copy.apply,
    changed_stops.apply,
)

# These take the record, which now holds the update, and the record as it was before.
WHAT_HAPPENED: tuple[Callable[[TripRecord, TripRecord, Schedule], TripRecord], ...] = (
    named_stop.apply,
    given_time.apply,
    timetable_as_filler.apply,
    carried_delay.apply,
    cancelled_trip.apply,
    past_time.apply,
    dropped_stop.apply,
    arrival_after_departure.apply,
    skipped_stop.apply,
    platform_change.apply,
)

# This needs the rest of the feed, so it comes when all of a message's updates have been through the above.
ECHOES = echoed_timetable.apply

# These take the record of a trip that the feed no longer has, and the time.
LEFT_THE_FEED: tuple[Callable[[TripRecord, int], TripRecord], ...] = (
    withdrawn_news.apply,
    finished_trip.apply,
)

CANCELLED_STOPS = cancelled_after_start.apply
NEW_TIMETABLE = new_timetable.apply


def which_run(update: Update, known: Known) -> Update:
    for rule in WHICH_RUN:
        update = update if update.key else rule(update, known)
    return update
