"""The rules of MobilityData's GTFS Realtime validator that concern trip updates, under its own numbers.

Left out: W002 and W005 (vehicle ids, which knockon does not know), E047 and W003 (they need a feed of vehicle
positions), and E050, W007 and W008 (they go by the wall clock). NEW, REPLACEMENT and DELETED are newer than those
rules, and are judged as the standard defines them.
"""

import csv
import io
import re
import zipfile
from collections import Counter, defaultdict
from itertools import pairwise

from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor, TripUpdate

Call = TripUpdate.StopTimeUpdate
CANCELLED, ADDED = (TripDescriptor.CANCELED, TripDescriptor.DELETED), (TripDescriptor.ADDED, TripDescriptor.NEW)
POSIX_TIMES = range(1_104_537_600, 4_102_444_800)  # from 2005 to 2100


def parsed(content):
    message = FeedMessage.FromString(content)
    assert message.IsInitialized()
    return message


class Validator:
    """Give it one feed's messages in order."""

    def __init__(self, gtfs_zip):
        with zipfile.ZipFile(io.BytesIO(gtfs_zip)) as archive:
            tables = defaultdict(list)
            for name in archive.namelist():
                tables[name] = list(csv.DictReader(io.StringIO(archive.read(name).decode("utf-8-sig"))))
        self._trips = {row["trip_id"]: row for row in tables["trips.txt"]}
        self._stops = {row["stop_id"]: row for row in tables["stops.txt"]}
        self._routes = {row["route_id"] for row in tables["routes.txt"]}
        self._frequencies = {row["trip_id"]: row for row in tables["frequencies.txt"]}
        self._calls = defaultdict(dict)
        for row in tables["stop_times.txt"]:
            self._calls[row["trip_id"]][int(row["stop_sequence"])] = row
        self._last = None

    def broken(self, message):
        """The numbers of the rules that a message breaks."""
        checks = [self._header(message)]
        for entity in message.entity:
            update = entity.trip_update
            checks += [self._update(update, message.header), self._trip(update.trip), self._order(update)]
            checks += [self._call(call, update.trip) for call in update.stop_time_update]
        self._last = message
        return {rule for check in checks for rule, is_broken in check.items() if is_broken}

    def _header(self, message):
        header, last = message.header, self._last
        return {
            "E001": header.timestamp and header.timestamp not in POSIX_TIMES,
            "E017": last and header.timestamp == last.header.timestamp and message.entity != last.entity,
            "E018": last and header.timestamp < last.header.timestamp,
            "E038": header.gtfs_realtime_version not in ("1.0", "2.0"),
            "E039": any(entity.HasField("is_deleted") for entity in message.entity),
            "E048": not header.timestamp,
            "E049": not header.HasField("incrementality"),
        }

    def _update(self, update, header):
        return {
            "E001": update.timestamp and update.timestamp not in POSIX_TIMES,
            "E012": update.timestamp > header.timestamp,
            "E041": not update.stop_time_update and update.trip.schedule_relationship not in CANCELLED,
            "W001": not update.timestamp,
        }

    def _trip(self, trip):
        planned, frequency = self._trips.get(trip.trip_id), self._frequencies.get(trip.trip_id)
        added, exact = trip.schedule_relationship in ADDED, (frequency or {}).get("exact_times") == "1"
        start_s, related = _seconds(trip.start_time), trip.HasField("schedule_relationship")
        first = self._calls[trip.trip_id].get(min(self._calls[trip.trip_id], default=None))
        return {
            "E003": not planned and not added,
            "E004": trip.route_id and trip.route_id not in self._routes,
            "E006": frequency and not exact and not (trip.start_time and trip.start_date),
            "E013": frequency and not exact and related and trip.schedule_relationship != TripDescriptor.UNSCHEDULED,
            "E016": planned and added,
            "E019": exact and ((start_s or 0) - _seconds(frequency["start_time"])) % int(frequency["headway_secs"]),
            "E020": trip.start_time and start_s is None,
            "E021": trip.start_date and not re.fullmatch(r"\d{8}", trip.start_date),
            "E023": trip.start_time and first and not frequency and start_s != _seconds(first["arrival_time"]),
            "E024": planned and trip.HasField("direction_id") and str(trip.direction_id) != planned.get("direction_id"),
            "E035": planned and trip.route_id and trip.route_id != planned["route_id"],
            "W006": not trip.trip_id,
            "W009": not related and not frequency,
        }

    def _order(self, update):
        calls = update.stop_time_update
        numbers = [call.stop_sequence for call in calls if call.HasField("stop_sequence")]
        times = [times for call in calls if (times := [event.time for event in _events(call) if event.time])]
        return {
            "E002": any(one >= other for one, other in pairwise(numbers)),
            "E022": any(max(one) >= min(other) for one, other in pairwise(times)),
            "E036": any(one == other for one, other in pairwise(numbers)),
            "E037": any(one.stop_id and one.stop_id == other.stop_id for one, other in pairwise(calls)),
        }

    def _call(self, call, trip):
        calls = {} if trip.schedule_relationship == TripDescriptor.REPLACEMENT else self._calls[trip.trip_id]
        events, numbered = _events(call), call.HasField("stop_sequence")
        planned, visits = calls.get(call.stop_sequence), Counter(row["stop_id"] for row in calls.values())
        untimed = [name for name in ("arrival", "departure") if call.HasField(name) and not getattr(call, name).time]
        return {
            "E001": any(event.time and event.time not in POSIX_TIMES for event in events),
            "E009": not numbered and visits[call.stop_id] > 1,
            "E011": call.stop_id and call.stop_id not in self._stops,
            "E015": self._stops.get(call.stop_id, {}).get("location_type") not in (None, "", "0"),
            "E025": 0 < call.departure.time < call.arrival.time,
            "E040": not numbered and not call.stop_id,
            "E042": events and call.schedule_relationship == Call.NO_DATA,
            "E043": not events and call.schedule_relationship == Call.SCHEDULED,
            "E044": any(not event.time and not event.HasField("delay") for event in events),
            "E045": planned and call.stop_id and call.stop_id != planned["stop_id"],
            "E046": planned and any(not planned[f"{name}_time"] for name in untimed),
            "E051": calls and numbered and not planned,
            "W009": not call.HasField("schedule_relationship"),
        }


def _events(call):
    return [getattr(call, name) for name in ("arrival", "departure") if call.HasField(name)]


def _seconds(clock):
    parts = re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", clock)
    return parts and int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3])
