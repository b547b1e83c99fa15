"""The path planner on India's six trunk routes: the whole command's time, and every method's savings."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from knockon_offline.paths import PathSettings, compare_methods, read_corridors
from knockon_offline.paths.complementing import Grouping
from knockon_offline.paths.slots import slots_freed

WINDOW_SECONDS = 60 * PathSettings().window_minutes


def measure(data: Path) -> dict:
    timetable, routes = data / "timetable" / "india-timetable.parquet", data / "timetable" / "india-routes.csv"
    started = time.perf_counter()
    command = [sys.executable, "-m", "knockon", "paths", str(timetable), "--routes", str(routes), "--json"]
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    seconds, result = time.perf_counter() - started, json.loads(printed)

    corridors, merged_only = read_corridors(timetable, routes), 0
    for corridor in corridors:
        grouping = Grouping(corridor, WINDOW_SECONDS)
        grouping.merge()
        merged_only += sum(slots_freed(corridor.time_of_day, np.array(g), WINDOW_SECONDS) for g in grouping.groups())
    return {
        "command_seconds": round(seconds, 1),
        **result["totals"],
        "slots_freed_before_annealing": merged_only,
        "retimings": len(result["retimings"]),
        "slots_freed_by_retimings": sum(retiming["slots_freed"] for retiming in result["retimings"]),
        "methods": compare_methods(corridors, PathSettings()),
    }
