"""A simulated day as an agency would publish it: a GTFS zip, and GTFS Realtime messages one after another."""

import io
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl
from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_schemas.zones import day_start_s
from knockon_stream.inputs.gtfs.schedule import clock_text
from knockon_stream.inputs.history import TIMES, canonical, zone_of
from tests.local_server import Answer, local_server

LISTED_AHEAD_S = 1800
LISTED_AFTER_S = 600


def zipped(files):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as output:
        for name, content in files.items():
            output.writestr(name, content)
    return archive.getvalue()


def trip_id(train_id):
    return f"trip-{train_id}"


def stop_id(station):
    return f"stop-{station.lower().replace(' ', '-')}"


class Agency:
    """Publishes one service day of a history table. Its own forecast carries the last delay forward."""

    def __init__(self, history):
        history = canonical(history)
        self.zone, self.day = zone_of(history), history["service_date"].min()
        rows = history.filter(service_date=self.day).with_columns(pl.col(TIMES).dt.epoch("s"))
        self.runs = [run.to_dicts() for run in rows.partition_by("train_id")]
        self.start_s, self.end_s = rows["scheduled_departure"].min(), rows["actual_arrival"].max()

    def timetable(self):
        origin_s = day_start_s(self.day, ZoneInfo(self.zone))
        stops = [stop for run in self.runs for stop in run]
        tables = {
            "agency": [
                {"agency_name": "Simulated railway", "agency_url": "https://example.org", "agency_timezone": self.zone}
            ],
            "calendar_dates": [{"service_id": "day", "date": f"{self.day:%Y%m%d}", "exception_type": 1}],
            "stops": [
                {"stop_id": stop_id(name), "stop_name": name, "stop_lat": 47, "stop_lon": 8 + number / 50}
                for number, name in enumerate(sorted({stop["station"] for stop in stops}))
            ],
            "routes": [{"route_id": s["line"], "route_short_name": s["line"], "route_type": 2} for s in stops],
            "trips": [
                {
                    "trip_id": trip_id(stop["train_id"]),
                    "trip_short_name": stop["train_id"],
                    "route_id": stop["line"],
                    "service_id": "day",
                }
                for stop in stops
            ],
            "stop_times": [
                {
                    "trip_id": trip_id(stop["train_id"]),
                    "stop_id": stop_id(stop["station"]),
                    "stop_sequence": stop["stop_sequence"],
                    "arrival_time": clock_text((stop["scheduled_arrival"] or stop["scheduled_departure"]) - origin_s),
                    "departure_time": clock_text((stop["scheduled_departure"] or stop["scheduled_arrival"]) - origin_s),
                    "pickup_type": int(stop["passes"]),
                    "drop_off_type": int(stop["passes"]),
                }
                for stop in stops
            ],
        }
        frames = {name: pl.DataFrame(rows).unique(maintain_order=True) for name, rows in tables.items()}
        return zipped({f"{name}.txt": frame.write_csv() for name, frame in frames.items()})

    def messages(self, step_s=60, hours=24):
        last_s = min(self.end_s + 3 * step_s, self.start_s + int(hours * 3600))
        return [self.message(now_s) for now_s in range(self.start_s - step_s, last_s, step_s)]

    def message(self, now_s):
        message = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": now_s})
        for run in self.runs:
            end_s = max(stop[name] or 0 for stop in run[-2:] for name in TIMES)
            if run[0]["scheduled_departure"] - LISTED_AHEAD_S <= now_s <= end_s + LISTED_AFTER_S:
                trip = {"trip_id": trip_id(run[0]["train_id"]), "start_date": f"{self.day:%Y%m%d}"}
                if all(stop["cancelled"] for stop in run):
                    update = {"trip": {**trip, "schedule_relationship": "CANCELED"}}
                else:
                    update = {"trip": trip, "stop_time_update": list(self._calls(run, now_s))}
                message.entity.add(id=trip["trip_id"], trip_update=update)
        return message.SerializeToString()

    def _calls(self, run, now_s):
        delay_s = 0
        for stop in run:
            call = {"stop_sequence": stop["stop_sequence"], "stop_id": stop_id(stop["station"])}
            times = [(event, stop[f"scheduled_{event}"], stop[f"actual_{event}"]) for event in ("arrival", "departure")]
            times = [(event, due_s, actual_s) for event, due_s, actual_s in times if due_s is not None]
            if stop["cancelled"] or any(actual_s is None for *_, actual_s in times):
                yield {**call, "schedule_relationship": "SKIPPED" if stop["cancelled"] else "NO_DATA"}
                continue
            for event, due_s, actual_s in times:
                if actual_s <= now_s:
                    delay_s = actual_s - due_s
                call[event] = {"time": actual_s if actual_s <= now_s else max(due_s + delay_s, now_s + 1)}
            yield call


@dataclass
class ServedDay:
    feed_url: str
    gtfs_url: str
    finished: threading.Event


@contextmanager
def served_day(history, step_s=60, hours=24, missed=range(0)):
    """Each request for `feed_url` gets the day's next message. The last is repeated, and a repeat sets `finished`.

    The messages whose numbers are `missed` give way to one failed request.
    """
    agency = Agency(history)
    waiting, finished = agency.messages(step_s, hours), threading.Event()
    last = waiting[-1]
    if missed:
        waiting[missed.start : missed.stop] = [Answer(status=503)]

    def respond(path):
        if path == "/gtfs.zip":
            return agency.timetable()
        if waiting:
            return waiting.pop(0)
        finished.set()
        return last

    with local_server(respond) as server:
        yield ServedDay(f"{server.url}/trip-updates", f"{server.url}/gtfs.zip", finished)
