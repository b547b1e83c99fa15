"""What is made of real vehicle positions, and how the map bears 1,500 trains."""

import tempfile
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import polars as pl
from google.transit.gtfs_realtime_pb2 import FeedMessage

from benchmarks._data import on_real_data
from knockon_offline.history import read_history
from knockon_offline.simulator.layout import ROUTES, station_locations, station_names
from knockon_schemas.messages import Clock, Plan, Position, Stop
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import opened

EVENTS = ("arrival", "departure")
WITHIN_S = 45
NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
TRAINS_IN_A_REGION, FRAMES = 15, 150
# Pans the map at every frame, and gives the milliseconds between the frames.
PANNING = """async (frames) => {
  const canvas = document.querySelector("canvas"), times = [];
  for (let frame = 0; frame < frames; frame++) {
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key: frame % 2 ? "ArrowLeft" : "ArrowRight" }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, index) => time - times[index]);
}"""


def against_truth(positions: Path, gtfs: Path, truth: Path, keeps_status: bool) -> dict:
    """Every true event of a trip that the timetable has counts, even at a stop that its plan lacks."""
    with tempfile.TemporaryDirectory() as folder, opened([positions]) as sources:
        for number, source in enumerate(sources):
            message = FeedMessage.FromString(source.document())
            for entity in () if keeps_status else message.entity:
                for name in ("current_status", "stop_id", "current_stop_sequence"):
                    entity.vehicle.ClearField(name)
            Path(folder, f"{number}.pb").write_bytes(message.SerializeToString())
        table = read_history(folder, ReadOptions(gtfs=str(gtfs)), table_only=True).table
    with zipfile.ZipFile(gtfs) as files:
        trips = pl.read_csv(files.read("stop_times.txt"), infer_schema=False)["trip_id"]
    both = (
        pl.read_parquet(truth)
        .filter(pl.col("trip_id").is_in(trips.implode()))
        .join(table.with_columns(pl.coalesce("trip_id", "train_id"), seq="stop_sequence"), ["trip_id", "seq"], "left")
    )
    events = pl.concat(
        both.drop_nulls(event).select(
            planned=pl.col(f"scheduled_{event}").is_not_null(),
            error_s=(pl.col(f"actual_{event}").dt.epoch("s") - pl.col(event).cast(pl.Int64)).abs(),
        )
        for event in EVENTS
    )
    error_s = pl.col("error_s")
    return events.select(
        events=pl.len(),
        planned=pl.col("planned").mean(),
        inferred=error_s.is_not_null().mean(),
        within_45_s=(error_s <= WITHIN_S).fill_null(False).mean(),
        median_error_s=error_s.median(),
    ).row(0, named=True)


def _boston(*files: Path) -> dict:
    return {"coordinates alone": against_truth(*files, False), "with status": against_truth(*files, True)}


def _cercanias(positions: Path, gtfs: Path) -> dict:
    history = read_history(positions, ReadOptions(gtfs=str(gtfs)), table_only=True)
    inferred = pl.sum_horizontal(f"{event}_inferred" for event in EVENTS)
    followed = history.table.filter(inferred.sum().over("service_date", "train_id") > 0)
    return {
        "positions_used": history.beyond_table["positions"],
        "not_used": {**history.skipped, "rejected": len(history.rejected)},
        "runs_with_times": followed.n_unique(["service_date", "train_id"]),
        "their_events": sum(followed[f"scheduled_{event}"].count() for event in EVENTS),
        "inferred": followed.select(inferred.sum()).item(),
    }


def _traffic(regions: int) -> list:
    """Trains on the simulator's stations, each seen at a different one."""
    plans, positions = [], []
    for region in range(regions):
        names, locations = station_names(region), station_locations(region)
        for number in range(TRAINS_IN_A_REGION):
            stations = [names[name] for name in list(ROUTES.values())[number % 3][:: 1 if number % 2 else -1]]
            here, run = 1 + number % 11, {"service_date": NOON.date(), "train_id": f"{region}-{number}"}
            stops = [
                Stop(
                    stop_sequence=index,
                    station=station,
                    departure=NOON + timedelta(minutes=5 * (index - here) - number),
                    **dict(zip(("latitude", "longitude"), locations[station], strict=True)),
                )
                for index, station in enumerate(stations)
            ]
            plans.append(Plan(**run, stops=stops))
            where = stops[here].model_dump(include={"latitude", "longitude", "stop_sequence"})
            positions.append(Position(**run, **where, time=NOON, status="stopped_at"))
    return [*plans, Clock(time=NOON - timedelta(minutes=1)), *positions, Clock(time=NOON, ends_poll=True)]


def _cpu_s(browser) -> float:
    processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
    return sum(process["cpuTime"] for process in processes)


def _frames(regions: int) -> dict:
    from tests.offline.browser import chromium, dashboard
    from tests.stream.web.site import site

    with site(*_traffic(regions)) as running, chromium() as browser:
        trains = len(running.get("map")["trains"])
        with dashboard(browser, running.url, viewport={"width": 1440, "height": 860}) as tab:
            tab.get_by_role("link", name="Map").click()
            tab.locator("canvas").wait_for()
            tab.evaluate(PANNING, 20)
            meter = tab.context.new_cdp_session(tab)
            meter.send("Performance.enable", {"timeDomain": "threadTicks"})
            started_s = _cpu_s(browser)
            frames_ms = tab.evaluate(PANNING, FRAMES)
            cpu_ms = 1000 * (_cpu_s(browser) - started_s) / FRAMES
            spent_s = {each["name"]: each["value"] for each in meter.send("Performance.getMetrics")["metrics"]}
    script_ms = 1000 * spent_s["ScriptDuration"] / FRAMES
    return {
        "trains": trains,
        "script_cpu_ms_a_frame": script_ms,
        "median_frame_ms": median(frames_ms),
        "browser_cpu_ms_a_frame": cpu_ms,
    }


def measure(data: Path | None) -> dict:
    def recorded(railway: str, *others: str) -> list[str]:
        return [f"recordings/{railway}/{name}" for name in ("vehicle-positions.tar.xz", "gtfs.zip", *others)]

    return {
        "boston": on_real_data(data, _boston, *recorded("boston", "truth.parquet")),
        "cercanias": on_real_data(data, _cercanias, *recorded("cercanias")),
        "map, simulated": [_frames(1), _frames(100)],
    }
