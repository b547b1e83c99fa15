"""One process serving a simulated day of 25,000 runs through a real broker, beside a tenth of it."""

import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks._live import Rig, memory_mb, rig, train_on_simulated, wait_for_messages
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.messages import Event, dump_message
from knockon_stream.inputs.history import to_messages

RUNS_A_DAY = (2500, 25_000)


def measure(data: Path | None) -> dict:
    with rig() as live:
        train_on_simulated(live.folder / "models")
        return {f"{runs:,} simulated runs a day": _serve(live, runs) for runs in RUNS_A_DAY}


def _serve(live: Rig, runs: int) -> dict:
    """Each hour of messages is sent at once, and timed until its last commit."""
    history = simulate(1, scenario=Scenario(runs_per_day=runs), start=date(2026, 6, 1)).history
    start, hour = history["actual_departure"].min(), 0
    by_hour: dict[int, list[str]] = {}
    for message in to_messages(history):
        if isinstance(message, Event):
            hour = (message.time - start) // timedelta(hours=1)
        by_hour.setdefault(hour, []).append(dump_message(message))

    name, sent, seconds = f"runs-{runs}", 0, []
    with live.serve(name, snapshot_seconds=30) as service:
        service.wait_until_ready()
        cpu_at_start = service.metric("process_cpu_seconds_total")
        for lines in by_hour.values():
            started = time.monotonic()
            live.broker.send(f"{name}.events", lines)
            seconds.append(wait_for_messages(service, sent := sent + len(lines)) - started)
        cpu_seconds = service.metric("process_cpu_seconds_total") - cpu_at_start
        figures = {
            "messages": sent,
            "forecasts": int(service.metric("knockon_forecasts_total")),
            "times real time": round(3600 * len(seconds) / sum(seconds)),
            "times real time in the slowest hour": round(3600 / max(seconds)),
            "CPU ms a message": round(1000 * cpu_seconds / sent, 2),
            "peak memory MB": memory_mb(service, "VmHWM"),
        }
        service.stop()
    largest = max(path.stat().st_size for path in live.folder.glob(f"{name}/partitions/*/snapshot-*"))
    return figures | {"snapshot MB": round(largest / 2**20, 1)}
