"""The forecasts as a GTFS Realtime feed. A name such as E022 is a rule of MobilityData's validator."""

import re
from collections.abc import Iterator

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor, TripUpdate

from knockon_stream.engine.view import Call, Event, Train
from knockon_stream.web.analysis import Analysis

MEDIA_TYPE = "application/x-protobuf"
LISTED_AFTER_S = 300

_RUNS_BY_FREQUENCY = re.compile(r"@(\d\d:\d\d:\d\d)$")


class TripUpdateFeed:
    """The successive messages of one network's feed."""

    def __init__(self) -> None:
        self._timestamp = 0
        self._entities = b""

    def message(self, analysis: Analysis) -> bytes:
        state, message = analysis.state, FeedMessage()
        for train in state.trains:
            if update := _trip_update(train, state.clock):
                message.entity.add(id=f"{train.plan.service_date:%Y%m%d}:{train.plan.train_id}", trip_update=update)
        # Several messages can share one instant, but new content needs a new timestamp (E017).
        entities = message.SerializePartialToString()
        self._timestamp = max(state.clock, self._timestamp + (entities != self._entities))
        self._entities = entities
        header = FeedHeader(gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=self._timestamp)
        return FeedMessage(header=header).SerializeToString() + entities


def _trip_update(train: Train, now: int) -> TripUpdate | None:
    plan = train.plan
    if train.status == "lost" or max(plan.scheduled[-1], train.records["time"].max()) < now - LISTED_AFTER_S:
        return None
    update = TripUpdate(timestamp=min(train.forecast_at or now, now))
    update.trip.trip_id, update.trip.start_date = plan.trip_id or plan.train_id, f"{plan.service_date:%Y%m%d}"
    if frequent := plan.trip_id and _RUNS_BY_FREQUENCY.search(plan.train_id):
        update.trip.start_time = frequent[1]  # and it must not be called SCHEDULED (E013)
    else:
        update.trip.schedule_relationship = TripDescriptor.ADDED if plan.added else TripDescriptor.SCHEDULED
    if train.status == "cancelled" and not train.actual:
        update.trip.schedule_relationship = TripDescriptor.CANCELED
        return None if plan.added else update  # only a trip of the timetable can be cancelled (E003)
    _add_stops(update, _listed_calls(train, now), with_delays=not (frequent or plan.added))
    return update if update.stop_time_update else None


def _listed_calls(train: Train, now: int) -> Iterator[Call]:
    """A stop that an early train has left stays until it was due, or planners would fall back on the timetable."""
    here = train.plan.stop_sequences[max(train.reached, 0)]
    for call in train.calls:
        if not call.last.passes and (call.stop_sequence >= here or call.last.scheduled >= now):
            yield call


def _add_stops(update: TripUpdate, calls: Iterator[Call], with_delays: bool) -> None:
    earliest, last_stop_id = 0, None
    for call in calls:
        known = {name: event for name in ("arrival", "departure") if (event := getattr(call, name)) and event.time}
        if not known and not call.last.cancelled:
            continue
        stop = update.stop_time_update.add(stop_sequence=call.stop_sequence)
        if (stop_id := call.stop_id or call.station) != last_stop_id:  # E037
            stop.stop_id = last_stop_id = stop_id
        stop.schedule_relationship = stop.SCHEDULED if known else stop.SKIPPED
        for name, event in known.items():
            earliest = max(event.time, earliest)
            _set_time(getattr(stop, name), event, earliest, with_delays)
        earliest += 1  # whole-minute times can tie at successive stops (E022)


def _set_time(stop_time: TripUpdate.StopTimeEvent, event: Event, time: int, with_delay: bool) -> None:
    stop_time.time = time
    if with_delay:
        stop_time.delay = time - event.scheduled
    # An uncertainty of 0 declares that it has happened.
    stop_time.uncertainty = 0 if event.reported else max((event.upper - event.lower) // 2, 1)
