"""The service's memory and snapshot size over 60 simulated days through a real broker."""

from datetime import date, timedelta
from pathlib import Path

from benchmarks._live import lines_of, memory_mb, rig, train_on_simulated, wait_for_messages
from knockon_offline.simulator import Scenario, simulate

FIRST_DAY = date(2026, 6, 1)
RAILWAY = Scenario(runs_per_day=100)
DAYS_SHOWN = (4, 11, 18, 32, 46, 60)  # the same day of the week


def measure(data: Path | None) -> dict:
    memory, snapshot_kb, sent = {}, {}, 0
    with rig() as live:
        train_on_simulated(live.folder / "models")
        with live.serve("weeks", snapshot_seconds=0.5) as service:
            service.wait_until_ready()
            for day in range(1, max(DAYS_SHOWN) + 1):
                lines = lines_of(simulate(1, scenario=RAILWAY, start=FIRST_DAY + timedelta(day - 1)).history)
                live.broker.send("weeks.events", lines)
                wait_for_messages(service, sent := sent + len(lines))
                if day in DAYS_SHOWN:
                    pattern = f"weeks/partitions/*/snapshot-{sent:015d}.zip"
                    (snapshot,) = service.wait_for(lambda name=pattern: list(live.folder.glob(name)), "a snapshot")
                    memory[f"day {day}"] = memory_mb(service)
                    snapshot_kb[f"day {day}"] = snapshot.stat().st_size // 1024
    return {"simulated messages": sent, "memory MB": memory, "snapshot kB": snapshot_kb}
