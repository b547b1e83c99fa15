"""A made-up timetable, and a reader to tell things about it. `day` calls at Alder, Birch, Cedar and Dogwood."""

from knockon_stream.inputs.gtfs import Schedule
from knockon_stream.inputs.gtfs.message import decode
from knockon_stream.inputs.gtfs.trip_updates import TripUpdates
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.snapshots import Changes
from tests.gtfs_feed import zipped
from tests.stream.inputs import samples
from tests.stream.inputs.samples import epoch, realtime, saved
from tests.tabulating import table_of

GTFS = samples.GTFS | {
    "agency.txt": "agency_id,agency_name,agency_url,agency_timezone\nM,Made-up Rail,https://example.org,Europe/Zurich\n",
    "stops.txt": (
        "stop_id,stop_name,parent_station,location_type,platform_code,stop_lat,stop_lon\n"
        "A,Alder,,1,,47.0,8\nA1,Alder platform 1,A,0,1,47.0,8\nA2,Alder platform 2,A,0,2,47.0,8\n"
        "B,Birch,,,,47.1,8\nB2,Birch bay,,,9,47.1005,8\n"
        "CS,Cedar,,1,,47.2,8\nC,Cedar,CS,,3,47.2,8\nC4,Cedar,CS,,4,47.2,8\n"
        "D,Dogwood,,,,47.3,8\nH,Hazel,,,,47.2,8.1\nM,Market,,,,47.1,8.2\n"
    ),
    "trips.txt": samples.GTFS["trips.txt"] + "R,all,late,,\nR,all,long,,\n",
    "stop_times.txt": samples.GTFS["stop_times.txt"]
    + (
        "bus,08:40:00,08:40:00,M,3\nlate,28:10:00,28:10:00,A1,1\nlate,28:20:00,28:30:00,B,2\n"
        "long,10:00:00,10:00:00,A1,1\nlong,15:00:00,15:00:00,B,2\nlong,40:00:00,40:00:00,C,3\nlong,60:00:00,60:00:00,D,4\n"
    ),
}


def schedule_of(folder, **changed):
    """The timetable, with other text for the files named."""
    return Schedule(saved(folder, zipped(GTFS | {f"{name}.txt": text for name, text in changed.items()}), "gtfs.zip"))


class Listener:
    """After each message, `plans`, `events`, `cancellations` and `estimates` hold what was new in it.

    The plans that come from the timetable alone are in `timetabled`. `plans` has those of the runs that the feed spoke
    of, where they are new or it had not spoken of the run before.
    """

    def __init__(self, schedule):
        self.updates, self._changes = TripUpdates(schedule, "default"), Changes("default")
        self.told, self._unheard = [], {}

    def hear(self, now, *updates):
        """The new events of one message, as (stop_sequence, event, clock time)."""
        return self.read(decode("feed", realtime(epoch(now) if isinstance(now, str) else now, *updates)))

    def read(self, message):
        snapshot = self.updates.snapshot("feed", message, message.header.timestamp)
        self.unused = snapshot.unused
        messages = [message for _, message in self._changes.messages(snapshot)]
        self.told += messages
        self.plans, self.events, self.cancellations, self.estimates = (
            [message for message in messages if message.type == kind]
            for kind in ("plan", "event", "cancellation", "estimate")
        )
        self.timetabled = [plan for plan in self.plans if plan.timetabled]
        sent = {(plan.service_date, plan.train_id): plan for plan in self.plans}
        self._unheard |= sent
        names = [(run.plan.service_date, run.plan.train_id) for run in snapshot.runs]
        self.plans = [self._unheard.pop(name) for name in names if name in self._unheard]
        return [(event.stop_sequence, event.event, f"{event.time:%T}") for event in self.events]

    @property
    def skipped(self):
        return [unused.what for unused in self.unused if isinstance(unused, Skipped)]

    @property
    def expected(self):
        events = (event for estimate in self.estimates for event in estimate.events)
        return [(event.stop_sequence, event.event, f"{event.predicted:%T}") for event in events]

    @property
    def cancelled(self):
        return [(message.train_id, message.cancelled, message.stop_sequences) for message in self.cancellations]

    def history(self, train_id="101"):
        """What stands after all the messages: each stop served, with when it was due and its last actual time."""
        rows = table_of(self.told).filter(train_id=train_id, cancelled=False).to_dicts()
        return [
            (
                row["station"],
                f"{row['scheduled_departure'] or row['scheduled_arrival']:%R}",
                (actual := row["actual_departure"] or row["actual_arrival"]) and f"{actual:%R}",
            )
            for row in rows
        ]


def _named(stop):
    return {"stop_sequence": stop} if isinstance(stop, int) else {"stop_id": stop}


def leaves(stop, clock, **fields):
    return {**_named(stop), "departure": {"time": epoch(clock), **fields}}


def arrives(stop, clock, **fields):
    return {**_named(stop), "arrival": {"time": epoch(clock), **fields}}


def skips(stop):
    return {**_named(stop), "schedule_relationship": "SKIPPED"}


def listed(text):
    """A list of stops, such as "A1 08:00, B 08:10", numbered from 1."""
    stops = (stop.split() for stop in text.split(","))
    return [{"stop_sequence": n, **arrives(stop, at), **leaves(stop, at)} for n, (stop, at) in enumerate(stops, 1)]


def duplicated(*calls, start_time="18:00:00", trip_id="again", relationship="DUPLICATED"):
    copy = {"trip_id": trip_id, "start_date": "20260302", "start_time": start_time}
    return {**samples.update(*calls, schedule_relationship=relationship), "trip_properties": copy}


# Another train, which keeps a message from being empty.
OTHER = samples.update(trip_id="loop")
