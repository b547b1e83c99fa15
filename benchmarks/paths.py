"""The path planner's time, and every method's savings on our terms and on the paper's.

It runs on the simulated freight trains, and on India's six trunk routes if they are at hand.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._data import on_real_data
from knockon_offline.paths import PathSettings, compare_methods, read_corridors
from knockon_offline.paths.complementing import Grouping
from knockon_offline.paths.slots import slots_freed
from knockon_offline.simulator.extras import freight_table, routes_table

WINDOW_SECONDS = 60 * PathSettings().window_minutes


def measure(data: Path | None) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        freight_table().write_csv(timetable := Path(folder, "timetable.csv"))
        routes_table().write_csv(routes := Path(folder, "routes.csv"))
        simulated = _on_a_timetable(timetable, routes)
    india = on_real_data(data, _on_a_timetable, "timetable/india-timetable.parquet", "timetable/india-routes.csv")
    return {"simulated": simulated, "india": india}


def _on_a_timetable(timetable: Path, routes: Path) -> dict:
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
