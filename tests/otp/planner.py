"""A real OpenTripPlanner on loopback, which has one timetable and polls a feed that the test sets."""

import json
import os
import socket
import subprocess
from contextlib import contextmanager, suppress
from typing import NamedTuple

import httpx
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.local_server import local_server
from tests.serving import wait_until

_TRIP = """query ($id: String!, $day: String) { trip(id: $id) { route { mode } stoptimesForDate(serviceDate: $day) {
  stop { gtfsId } stopPosition serviceDay realtimeArrival realtimeDeparture realtimeState
  pickupType dropoffType } } }"""
_BOARD = """query ($id: String!, $day: String) { stop(id: $id) { stoptimesForServiceDate(date: $day) {
  stoptimes { trip { gtfsId } } } } }"""


class Shown(NamedTuple):
    stop_sequence: int
    stop_id: str
    arrival: int
    departure: int
    is_served: bool
    is_live: bool


class Planner:
    def __init__(self, client, feed, log):
        self._client, self._feed, self.log = client, feed, log

    def give(self, message):
        """Returns once it has applied the message, with what it logged meanwhile."""
        logged = len(self.log.read_text())
        self._feed.content = message.SerializeToString()
        polls = len(self._feed.requests)
        # Polls follow one another, and what one has changed shows after the next.
        wait_until(lambda: len(self._feed.requests) >= polls + 3, "three polls", 60)
        return self.log.read_text()[logged:]

    def trip(self, trip_id, day):
        """Its mode, and its calls without the passing points."""
        trip = self._ask(_TRIP, trip_id, day)["trip"]
        calls = [
            Shown(
                call["stopPosition"],
                _own_id(call["stop"]),
                call["serviceDay"] + call["realtimeArrival"],
                call["serviceDay"] + call["realtimeDeparture"],
                call["realtimeState"] != "CANCELED",
                call["realtimeState"] != "SCHEDULED",
            )
            for call in (trip and trip["stoptimesForDate"]) or []
            if call["realtimeState"] == "CANCELED" or {call["pickupType"], call["dropoffType"]} != {"NONE"}
        ]
        return trip and trip["route"]["mode"], calls

    def board(self, stop_id, day):
        """The trips at a stop, once for each call."""
        patterns = self._ask(_BOARD, stop_id, day)["stop"]["stoptimesForServiceDate"]
        return [_own_id(call["trip"]) for pattern in patterns for call in pattern["stoptimes"]]

    def _ask(self, query, own_id, day):
        request = {"query": query, "variables": {"id": f"rail:{own_id}", "day": day}}
        answer = self._client.post("/otp/gtfs/v1", json=request).raise_for_status().json()
        assert "errors" not in answer, answer
        return answer["data"]


def _own_id(entity):
    return entity["gtfsId"].removeprefix("rail:")


@contextmanager
def running_planner(gtfs):
    """Builds its graph in the folder of the timetable's zip."""
    folder, log = gtfs.parent, gtfs.with_name("otp.log")
    with local_server(lambda path: feed.content) as feed, log.open("w") as output:
        feed.content = FeedMessage(header={"gtfs_realtime_version": "2.0"}).SerializeToString()
        _configure(gtfs, feed.url)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        java = [os.environ["OTP_JAVA"], "-Xmx1g", "-XX:TieredStopAtLevel=1", "-jar", os.environ["OTP_JAR"]]
        command = [*java, "--build", "--serve", "--bindAddress", "127.0.0.1", "--port", str(port), folder]
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)
        with subprocess.Popen(command, stdout=output, stderr=output) as process, client:

            def is_up():
                assert process.poll() is None, log.read_text()[-3000:]
                with suppress(httpx.TransportError):
                    return feed.requests and client.get("/otp").is_success

            try:
                wait_until(is_up, "OpenTripPlanner", 180, 0.5)
                yield Planner(client, feed, log)
            finally:
                process.kill()


def _configure(gtfs, feed_url):
    """Its defaults, but for polling fast and keeping days that are long past."""
    settings = {
        "build-config.json": {
            "transitFeeds": [{"type": "gtfs", "feedId": "rail", "source": gtfs.as_uri()}],
            "transitServiceStart": "2015-01-01",
            "transitServiceEnd": "2027-01-01",
        },
        "router-config.json": {
            "timetableUpdates": {"purgeExpiredData": False},
            "updaters": [{"type": "stop-time-updater", "feedId": "rail", "url": feed_url, "frequency": "PT1S"}],
        },
    }
    for name, content in settings.items():
        gtfs.with_name(name).write_text(json.dumps(content))
