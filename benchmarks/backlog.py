"""The service's peak memory when it starts a simulated day behind, and ten days."""

from pathlib import Path

from benchmarks._live import Rig, lines_of, memory_mb, rig, wait_for_messages
from knockon_offline.simulator import Scenario, simulate

DAYS, RUNS_PER_DAY = 1, 100


def measure(data: Path | None) -> dict:
    with rig() as live:
        short, long = (_caught_up(live, days) for days in (DAYS, 10 * DAYS))
    return {"a backlog": short, "ten times that": long, "ratio": round(long["peak MB"] / short["peak MB"], 3)}


def _caught_up(live: Rig, days: int) -> dict:
    lines = lines_of(simulate(days, seed=1, scenario=Scenario(runs_per_day=RUNS_PER_DAY)).history)
    with live.serve_backlog(f"days-{days}", lines) as service:
        wait_for_messages(service, len(lines))
        return {"messages": len(lines), "peak MB": memory_mb(service, "VmHWM")}
