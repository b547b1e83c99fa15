"""An agency's GTFS Realtime goes in and ours comes out, and what a passenger should then see in each situation."""

from typing import NamedTuple

from knockon_schemas.messages import Clock
from knockon_stream.engine import Engine
from knockon_stream.engine.view.copying import network_state
from knockon_stream.inputs.gtfs import Schedule
from knockon_stream.inputs.gtfs.message import decode
from knockon_stream.inputs.gtfs.trip_updates import TripUpdates
from knockon_stream.inputs.snapshots import Changes
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.trip_updates import TripUpdateFeed
from tests.stream.inputs.gtfs import listener
from tests.stream.inputs.gtfs.listener import arrives, duplicated, leaves, listed, skips
from tests.stream.inputs.samples import epoch, realtime, update
from tests.stream.web.gtfs_rules import Validator, parsed

_HEADER, _STOP_TIMES = listener.GTFS["stop_times.txt"].split("\n", 1)
# `fast` passes Birch.
GTFS = listener.GTFS | {
    "trips.txt": listener.GTFS["trips.txt"] + "R,all,fast,,\n",
    "stop_times.txt": f"{_HEADER},pickup_type,drop_off_type\n"
    + _STOP_TIMES.replace("\n", ",,\n")
    + "fast,11:00:00,11:00:00,A1,1,,\nfast,11:07:00,11:07:00,B,2,1,1\n"
    + "fast,11:14:00,11:15:00,C,3,,\nfast,11:22:00,11:22:00,D,4,,\n",
}


class Relay:
    """None of our messages may break a rule. `ours` is the last."""

    def __init__(self, gtfs):
        self.engine, self._feed, self._validator = Engine(), TripUpdateFeed(), Validator(gtfs.read_bytes())
        self._updates, self._changes = TripUpdates(Schedule(str(gtfs)), "default"), Changes("default")

    def hear(self, now, *updates):
        return self.relay(realtime(epoch(now), *updates))

    def relay(self, content):
        """Our updates by trip id. Of a copy's two forms, it is the DUPLICATED one."""
        theirs = decode("feed", content)
        now_s = theirs.header.timestamp
        for _, message in self._changes.messages(self._updates.snapshot("feed", theirs, now_s)):
            self.engine.process(message)
        self.engine.process(Clock(time=now_s))
        self.ours = parsed(self._feed.message(Analysis(network_state(self.engine), [])))
        assert self._validator.broken(self.ours) == set()
        return {run_id(entity.trip_update): entity.trip_update for entity in self.ours.entity}

    def play(self, situation):
        """Our update of its trip, after the last of its messages."""
        return [self.hear(now, said) for now, said in situation.heard.items()][-1][situation.trip_id]


def run_id(trip_update):
    return trip_update.trip_properties.trip_id or trip_update.trip.trip_id


class Situation(NamedTuple):
    """`stops` are all the trip's, with a minus before each that is not served."""

    heard: dict
    trip_id: str
    relationship: str
    stops: str


def _left(stop, clock):
    return leaves(stop, clock, uncertainty=0)


def _moved(stop, to):
    return {"stop_sequence": stop, "schedule_relationship": "NO_DATA", "stop_time_properties": {"assigned_stop_id": to}}


def _own(stops, relationship, trip_id="extra", skipped=None, **trip):
    calls = [call | skips(stop) if (stop := call["stop_id"]) == skipped else call for call in listed(stops)]
    return update(*calls, trip_id=trip_id, schedule_relationship=relationship, **trip)


def _day(heard, stops="A1 B C D", relationship="SCHEDULED"):
    return Situation(heard, "day", relationship, stops)


_LATE = update(_left(10, "08:04"))
_CANCELED = update(schedule_relationship="CANCELED")
_DIVERTED = _own("A1 08:04, B 08:15, H 08:26, D 08:40", "REPLACEMENT", "day")
_EXTRA = "A1 10:00, B 10:10, C 10:20"

SITUATIONS = {
    "not yet started": _day({"07:50": update(leaves(10, "08:00"))}),
    "late": _day({"08:06": _LATE}),
    "late, and half way": _day({"08:06": _LATE, "08:27": update(_left(20, "08:15"), _left(30, "08:26"))}),
    "early": _day({"08:09": update(_left(10, "07:58"), _left(20, "08:08"))}),
    "standing past its departure": _day({"08:20": update(arrives(20, "08:12"), leaves(20, "08:22"))}),
    "arrived": _day({"08:36": update(arrives(40, "08:34"))}),
    "a skip": _day({"08:06": update(_left(10, "08:04"), skips(30))}, "A1 B -C D"),
    "a skip, hours ahead": _day({"05:00": update(skips(30))}, "A1 B -C D"),
    "starts short": _day({"07:50": update(skips(10))}, "-A1 B C D"),
    "ends short": _day({"08:06": update(_left(10, "08:04"), skips(30), skips(40))}, "A1 B -C -D"),
    "cancelled": _day({"07:50": _CANCELED}, "-A1 -B -C -D", "CANCELED"),
    "cancelled on its way": _day({"08:06": _LATE, "08:08": _CANCELED}, "A1 -B -C -D"),
    "cancelled, and brought back": _day({"07:50": _CANCELED, "08:06": _LATE}),
    "deleted": _day({"07:50": update(schedule_relationship="DELETED")}, "", "DELETED"),
    "another platform": _day({"08:06": update(_left(10, "08:04"), _moved(30, "C4"))}, "A1 B C4 D"),
    "another platform, by its id": _day({"08:06": update(_left("A2", "08:04"), leaves("C4", "08:25"))}, "A2 B C4 D"),
    "another platform, hours ahead": _day({"05:00": update(_moved(30, "C4"))}, "A1 B C4 D"),
    "diverted": _day({"08:06": _LATE, "08:08": _DIVERTED}, "A1 B H D", "REPLACEMENT"),
    "diverted, with its past dropped": _day(
        {"08:17": update(_left(20, "08:15")), "08:18": _own("H 08:26, D 08:40", "REPLACEMENT", "day")},
        "A1 B H D",
        "REPLACEMENT",
    ),
    "extended at both ends": _day(
        {"07:40": _own("M 07:50, A1 08:00, C4 08:21, D 08:30, H 08:45", "REPLACEMENT", "day")},
        "M A1 C4 D H",
        "REPLACEMENT",
    ),
    "replaced, and restored": _day({"07:40": _DIVERTED, "07:45": update(leaves(10, "08:00"))}),
    "a loop": Situation({"09:25": update(_left(3, "09:24"), trip_id="loop")}, "loop", "SCHEDULED", "A1 B C B A1"),
    "past midnight": Situation({"23:58": update(_left(1, "23:55"), trip_id="night")}, "night", "SCHEDULED", "A1 B C"),
    "a passing point": Situation({"11:06": update(_left(1, "11:05"), trip_id="fast")}, "fast", "SCHEDULED", "A1 C D"),
    "added": Situation({"09:55": _own(_EXTRA, "ADDED", route_id="R")}, "extra", "ADDED", "A1 B C"),
    "added, with no route": Situation({"09:55": _own(_EXTRA, "ADDED")}, "extra", "ADDED", "A1 B C"),
    "added, hours ahead": Situation({"05:00": _own(_EXTRA, "ADDED", route_id="R")}, "extra", "ADDED", "A1 B C"),
    "added under a trip's own id": Situation(
        {"08:20": update(_left(10, "08:17"), schedule_relationship="ADDED", start_time="08:15:00")},
        "day@08:15:00",
        "ADDED",
        "A1 B C D",
    ),
    "new": Situation({"09:55": _own(_EXTRA, "NEW", route_id="R")}, "extra", "NEW", "A1 B C"),
    "new, late and half way": Situation(
        {"09:55": _own(_EXTRA, "NEW", route_id="R"), "10:18": _own("B 10:16, C 10:26", "NEW", route_id="R")},
        "extra",
        "NEW",
        "A1 B C",
    ),
    "new, with a skip": Situation({"09:55": _own(_EXTRA, "NEW", skipped="B", route_id="R")}, "extra", "NEW", "A1 -B C"),
    "duplicated": Situation({"17:50": duplicated()}, "again", "DUPLICATED", "A1 B C D"),
    "duplicated, and late": Situation({"18:17": duplicated(_left(20, "18:15"))}, "again", "DUPLICATED", "A1 B C D"),
    "duplicated, with a skip": Situation({"17:50": duplicated(skips(30))}, "again", "DUPLICATED", "A1 B -C D"),
    "duplicated, at another platform": Situation(
        {"17:50": duplicated(_moved(30, "C4"))}, "again", "DUPLICATED", "A1 B C4 D"
    ),
    "duplicated, with a passing point": Situation(
        {"18:06": duplicated(_left(1, "18:05")) | {"trip": {"trip_id": "fast", "schedule_relationship": "DUPLICATED"}}},
        "again",
        "DUPLICATED",
        "A1 C D",
    ),
}
