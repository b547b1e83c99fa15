"""What each view costs at 25,000 simulated runs a day, and how much 50 dashboards slow a service on Ireland's data."""

import selectors
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from itertools import takewhile
from pathlib import Path
from statistics import median
from types import SimpleNamespace
from urllib.parse import urlencode, urlsplit

import polars as pl

from benchmarks._data import on_real_data
from benchmarks._live import lines_of, wait_for_messages
from knockon_offline.history import History
from knockon_offline.simulator import Scenario, simulate
from knockon_offline.training import train
from knockon_stream.engine import Engine
from knockon_stream.engine.view import network_state
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.store import ModelStore
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.events import Subscription
from knockon_stream.web.lines import LineFinder
from tests.serving import Process, append

NATIONAL_RUNS, PEAK_HOUR = 25_000, 8
PAIRS = 3
DAYS = 2
WARM_UP_MESSAGES = 4000
OVERVIEW = ["headline", "headline_line", "lines", "causes", "disruptions", "recommendations", "accuracy"]


def measure(data: Path | None) -> dict:
    files = "history/ireland-train.parquet", "history/ireland-test.parquet"
    return {"views": views(NATIONAL_RUNS), "under_load": on_real_data(data, _under_load, *files)}


def views(runs_per_day: int) -> dict:
    """Processor milliseconds in the morning peak, with no models. Each view is made from a copy of its own."""
    history = simulate(1, 0, Scenario(runs_per_day, blockages=10, slow_stretches=10)).history
    messages = takewhile(lambda message: message.type == "plan" or message.time.hour < PEAK_HOUR, to_messages(history))
    engine, line_finder = Engine(), LineFinder()
    for message in messages:
        engine.process(message)
    state = network_state(engine)
    lines = line_finder.lines((train.plan for train in state.trains), state.clock)
    first = Analysis(state, lines)
    page = Subscription(train_id=first.headline.plan.train_id, station=first.headline.plan.stations[0], limit=50)
    no_service = SimpleNamespace(enquiry=lambda: nullcontext(engine), late_threshold_s=300)
    figures = {"copy, under the engine's lock": _milliseconds(lambda: network_state(engine))}
    for name, (view, *arguments) in page.calls(no_service).items():
        figures[name] = _milliseconds(partial(view, Analysis(network_state(engine), lines), *arguments))
    return {"runs_held": len(state.trains), "running": len(first.running), "milliseconds": figures}


def _milliseconds(make: Callable[[], object]) -> int:
    started = time.thread_time()
    make()
    return round(1000 * (time.thread_time() - started))


def _under_load(earlier_path: Path, test_path: Path) -> dict:
    earlier, test = pl.read_parquet(earlier_path), pl.read_parquet(test_path)
    day = pl.col("service_date")
    test = test.filter(day < day.min() + pl.duration(days=DAYS))
    lines, pages = lines_of(test), _pages(test)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        train(
            History.of(earlier.filter(day > day.max() - pl.duration(days=DAYS))),
            ModelStore(folder / "models", "default"),
        )
        pairs = [(_run(folder, lines, []), _run(folder, lines, pages)) for _ in range(PAIRS)]
    slower = [watched["seconds"] / alone["seconds"] - 1 for alone, watched in pairs]
    costlier = [watched["processor_s"] / alone["processor_s"] - 1 for alone, watched in pairs]
    return {
        "messages": len(lines) - WARM_UP_MESSAGES,
        "dashboards": len(pages),
        "extra time, median": round(median(slower), 3),
        "extra time, each pair": [round(share, 3) for share in slower],
        "extra processor time, median": round(median(costlier), 3),
        "seconds between a dashboard's updates": round(median(run["seconds"] / run["updates"] for _, run in pairs), 1),
    }


def _pages(history: pl.DataFrame) -> list[dict]:
    """What each dashboard subscribes to: twenty overviews, and thirty pages that all differ."""
    stations = history["station"].value_counts().sort("count", "station", descending=True)["station"].to_list()
    train_ids = history["train_id"].unique().sort().sample(10, seed=0).to_list()
    return [
        *[{"view": OVERVIEW, "limit": 8}] * 20,
        *({"view": ["departures"], "station": station, "limit": 50} for station in stations[:12]),
        *({"view": ["train", "line"], "train_id": train_id} for train_id in train_ids),
        *({"view": ["line", "lines"], "through": station} for station in stations[:100:25]),
        *({"view": [view], "limit": 50} for view in ("trains", "causes", "recommendations", "accuracy")),
    ]


def _run(folder: Path, lines: list[str], pages: list[dict]) -> dict[str, float]:
    (events := folder / "events.jsonl").write_text("")
    append(events, lines[:WARM_UP_MESSAGES])
    with Process("serve", events=events, models=folder / "models") as service:
        wait_for_messages(service, WARM_UP_MESSAGES)
        with _dashboards(service.url, pages) if pages else nullcontext([]) as updates:
            time.sleep(3)
            updates.clear()
            started, processor_s = time.monotonic(), _processor_s(service)
            append(events, lines[WARM_UP_MESSAGES:])
            seconds = wait_for_messages(service, len(lines)) - started
            spent_s = _processor_s(service) - processor_s
            return {"seconds": seconds, "processor_s": spent_s, "updates": sum(updates) / max(len(pages), 1)}


@contextmanager
def _dashboards(url: str, pages: list[dict]) -> Iterator[list[int]]:
    """Yields a list that counts the updates received. One more client asks for a great deal and reads none of it."""
    updates: list[int] = []
    done = threading.Event()

    def read() -> None:
        while not done.is_set():
            for key, _ in selector.select(0.1):
                updates.append(key.data.recv(1 << 20).count(b"event: network\n"))

    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for page in pages:
            client = stack.enter_context(_subscribe(url, page))
            selector.register(client, selectors.EVENT_READ, client)
        stack.enter_context(_subscribe(url, {"view": [*OVERVIEW, "trains"], "limit": 1000}, buffer_bytes=1024))
        (reader := threading.Thread(target=read)).start()
        stack.callback(reader.join)
        stack.callback(done.set)
        yield updates


def _subscribe(url: str, page: dict, buffer_bytes: int = 1 << 20) -> socket.socket:
    address, query = urlsplit(url), urlencode(page | {"view": ["network", *page["view"]]}, doseq=True)
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer_bytes)
    client.connect((address.hostname, address.port))
    client.sendall(f"GET /api/events?{query} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
    return client


def _processor_s(service: Process) -> float:
    return service.metric("process_cpu_seconds_total")
