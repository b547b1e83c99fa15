"""Running `knockon serve` as an operator would, and working out what it ought to say."""

import json
import os
import queue
import re
import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

import httpx
import polars as pl
from prometheus_client.parser import text_string_to_metric_families

from knockon_schemas.messages import Blockage, Event, Hold, Plan, Position, Stop, dump_message, parse_message
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.models.files import load_models
from knockon_stream.models.store import ModelStore
from knockon_stream.service import Service, load_settings
from knockon_stream.service.file_runtime import run_file
from knockon_stream.service.kafka.runtime import run_kafka
from knockon_stream.service.run import serve

OUTPUTS = ("forecasts", "delays", "recommendations", "rejected")
KNOCKON = [sys.executable, "-m", "knockon"]


def wait_until(condition, what, timeout_seconds=120, pause_seconds=0.05):
    deadline = time.monotonic() + timeout_seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_seconds} s for {what}")
        time.sleep(pause_seconds)
    return result


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("KNOCKON_")}
    return inherited | {f"KNOCKON_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A long-running knockon command, given its settings as KNOCKON_ variables. It is killed as its block ends."""

    def __init__(self, *arguments, stdin=subprocess.DEVNULL, **settings):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self._login = ("", settings["api_token"]) if "api_token" in settings else None
        command = [*KNOCKON, *map(str, arguments)]
        self.popen = subprocess.Popen(command, env=environment(port=0, **settings), stdin=stdin, stderr=self._log)

    def __enter__(self):
        return self

    def __exit__(self, error_type, *_):
        self.kill()
        if error_type:
            print(self.log, file=sys.stderr)
        if self.popen.stdin:
            self.popen.stdin.close()
        self._log.close()

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def wait_for(self, condition, what, **options):
        def check():
            ended = self.popen.poll() is not None
            result = condition()
            assert result or not ended, f"it ended before {what}"
            return result

        return wait_until(check, what, **options)

    def wait_for_log(self, pattern):
        return self.wait_for(lambda: re.search(pattern, self.log), f"{pattern!r} in the log")

    @property
    def url(self):
        return self.wait_for_log(r"Listening on (\S+)\n")[1]

    def get(self, route):
        return httpx.get(self.url + route, auth=self._login, timeout=60, trust_env=False)

    def wait_until_ready(self):
        self.wait_for(lambda: self.get("/readyz").is_success, "readiness")
        return self

    def problems(self):
        return self.get("/healthz").json()["problems"]

    def metric(self, name, **labels):
        return metric_total(self.get("/metrics").text, name, **labels)

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(60)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def metric_total(exposition, name, **labels):
    samples = (sample for family in text_string_to_metric_families(exposition) for sample in family.samples)
    return sum(sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items())


def expected_outputs(lines, models=None, swaps=None):
    """What one engine says to one network's messages, with no service around it. `swaps` gives versions by offset."""
    messages = list(map(parse_message, lines))
    network = messages[0].network
    store = models and ModelStore(models, network)
    swaps = swaps or {0: store and store.current()}
    engine = Engine(network, swaps[0] and load_models(store.path(swaps[0])), EngineSettings())
    found = {name: [] for name in (*OUTPUTS, "connections", "accepted")}
    for offset, message in enumerate(messages):
        if offset and offset in swaps:
            engine.swap_models(load_models(store.path(swaps[offset])))
        outputs = engine.process(message, "")
        found["forecasts"] += [forecast.to_json() for forecast in outputs.forecasts]
        found["delays"] += [delay.to_json() for delay in outputs.delays]
        found["recommendations"] += [advice.model_dump_json() for advice in outputs.recommendations]
        found["connections"] += [chance.to_json() for chance in outputs.connections]
        found["accepted"] += [dump_message(one) for one in outputs.accepted]
        found["rejected"] += [rejection.model_dump_json() for rejection in outputs.rejected]
    return found


def written_outputs(out):
    return {name: (out / f"{name}.jsonl").read_text().splitlines() for name in OUTPUTS}


def first_difference(found, expected, network=None):
    """None if the outputs agree byte for byte and in order, apart from the place that a rejection names."""
    for name in OUTPUTS:
        ours = [line for line in found[name] if network is None or json.loads(line)["network"] == network]
        theirs = expected[name]
        if name == "rejected":
            ours, theirs = ([json.loads(line) | {"place": ""} for line in lines] for lines in (ours, theirs))
        for number, (one, other) in enumerate(zip(ours, theirs, strict=False)):
            if one != other:
                return f"{name} {number}: {one} in place of {other}"
        if len(ours) != len(theirs):
            return f"{name}: {len(ours)} in place of {len(theirs)}"
    return None


def pieces(lines, count):
    size = -(-len(lines) // count)
    return [lines[start : start + size] for start in range(0, len(lines), size)]


def long_run(stop_count):
    """The plan and every report of a train that falls a minute further behind at each stop."""
    start, run = datetime(2026, 6, 1, 6, tzinfo=UTC), {"service_date": date(2026, 6, 1), "train_id": "long"}
    stops, events = [], []
    for number in range(stop_count):
        times = {
            "arrival": start + timedelta(minutes=3 * number),
            "departure": start + timedelta(minutes=3 * number + 1),
        }
        stops.append(Stop(stop_sequence=number, station=f"Halt {number}", **times))
        for kind, scheduled in times.items():
            events.append(Event(**run, stop_sequence=number, event=kind, time=scheduled + timedelta(minutes=number)))
    return [dump_message(message) for message in (Plan(**run, stops=stops), *events[1:-1])]


def in_network(lines, network):
    return [dump_message(parse_message(line).model_copy(update={"network": network})) for line in lines]


def with_positions(lines):
    """Each report is followed by the position that goes with it. One train in three sends only the positions."""
    onward, mixed = {}, []
    for line in lines:
        message = parse_message(line)
        if message.type == "plan":
            numbers = [stop.stop_sequence for stop in message.stops]
            onward[message.service_date, message.train_id] = dict(pairwise(numbers))
        if message.type != "event" or zlib.crc32(message.train_id.encode()) % 3:
            mixed.append(line)
        if message.type == "event":
            run, here = (
                message.model_dump(include={"network", "service_date", "train_id", "time"}),
                message.stop_sequence,
            )
            following = message.event == "departure" and onward[message.service_date, message.train_id].get(here)
            status = "in_transit_to" if following else "stopped_at"
            mixed.append(dump_message(Position(**run, status=status, stop_sequence=following or here)))
    return mixed


def with_restrictions(lines, every=150):
    """Now and then a report is followed by a hold on its train's next stop, or by a blockage. Some are soon lifted."""
    stops, mixed, reports, last = {}, [], 0, None
    for line in lines:
        mixed.append(line)
        message = parse_message(line)
        if message.type == "plan":
            stops[message.service_date, message.train_id] = message.stops
        if message.type != "event":
            continue
        reports += 1
        ahead = stops[message.service_date, message.train_id]
        stop = next((each for each in ahead if each.stop_sequence > message.stop_sequence and each.departure), None)
        said = {"network": message.network, "time": message.time, "until": message.time + timedelta(minutes=25)}
        if reports % (3 * every) == 10 and last:
            mixed.append(dump_message(last.model_copy(update=said | {"until": message.time})))
        elif reports % every == 0 and stop:
            run = message.model_dump(include={"service_date", "train_id"})
            hold = Hold(**run, stop_sequence=stop.stop_sequence, event="departure", **said)
            blockage = Blockage(station=stop.station, to_station=ahead[ahead.index(stop) - 1].station, **said)
            mixed.append(dump_message(last := hold if reports // every % 2 else blockage))
    return mixed


def kill_at_work(service, lines, send, chance):
    """Once the service is up, send it `lines` in a trickle, and kill it at a random moment while they come."""
    service.wait_until_ready()
    parts = pieces(lines, 6)
    fatal = chance.randrange(1, len(parts))
    for number, part in enumerate(parts):
        send(part)
        if number == fatal:
            time.sleep(chance.uniform(0, 0.12))
            service.kill()
        elif number < fatal:
            time.sleep(0.15)


def swap_offset(service):
    return int(service.wait_for_log(r"take over at offset (\d+)\n")[1])


def append(path, lines):
    with path.open("a", encoding="utf-8") as file:
        file.write("".join(f"{line}\n" for line in lines))


def serving(events, **settings):
    """A service that follows a file on a thread of this process."""
    return _on_a_thread(partial(run_file, events=str(events)), settings)


def serving_kafka(**settings):
    return _on_a_thread(run_kafka, settings)


@contextmanager
def serving_feed(**settings):
    services = queue.Queue()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(serve, services.put, port=0, **settings)
        service = services.get(timeout=60)
        try:
            yield service
        finally:
            service.stop.set()
            run.result()


@contextmanager
def _on_a_thread(runtime, settings):
    service = Service(load_settings(port=0, **settings))
    with service.running(), ThreadPoolExecutor() as pool:
        run = pool.submit(runtime, service)
        try:
            yield service
        finally:
            service.stop.set()
            run.result()


def committed_messages(service):
    """Since this service, which runs on a thread, was started."""
    return service.metrics.registry.get_sample_value("knockon_latency_seconds_count")


def difference_from_replay(found, events, models, out):
    """None if `knockon replay` writes the same rows to its files as the service sent as JSON."""
    flags = ["--out", out, *(["--models", models] if models else [])]
    subprocess.run([*KNOCKON, "replay", events, *flags], check=True, capture_output=True)
    for name in ("forecasts", "delays"):
        replayed = pl.read_parquet(out / f"{name}.parquet")
        rows = [json.loads(line) for line in found[name]]
        if name == "forecasts":
            rows = [forecast | event for forecast in rows for event in forecast["events"]]
        served = pl.DataFrame([_column(rows, column, kind) for column, kind in replayed.schema.items()])
        if not served.equals(replayed):
            return f"{name}: {served.height} rows that are not replay's {replayed.height}"
    written = {name: (out / f"{name}.jsonl").read_text().splitlines() for name in ("recommendations", "rejected")}
    return first_difference(found, found | written)


def _column(rows, name, kind):
    parse = {pl.Datetime: datetime.fromisoformat, pl.Date: date.fromisoformat}.get(kind.base_type(), lambda same: same)
    return pl.Series(name, [None if row.get(name) is None else parse(row[name]) for row in rows]).cast(kind)
