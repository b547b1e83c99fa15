"""Compiling the engine is half of a first demo's time, so a second process does part of it on another core.

numba keeps what it compiles on disk, where the first process finds it. If this one fails, the demo is only slower.
"""

import os
import subprocess
import sys
from contextlib import AbstractContextManager, nullcontext

from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.messages import Plan
from knockon_stream.engine import Engine
from knockon_stream.engine.graph import Timetable
from knockon_stream.engine.times import MINUTE
from knockon_stream.inputs.history import to_messages

A_BAD_MORNING = Scenario(runs_per_day=50, disturbance=3)


def head_start() -> AbstractContextManager[object]:
    """The block ends only once the process has: stopping it could leave numba's files half written."""
    if (os.cpu_count() or 1) < 2:
        return nullcontext()
    return subprocess.Popen([sys.executable, "-m", __name__], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def compile_later_steps() -> None:
    """Training begins with the forecasting loops. So begin with typing and learning, and end with the advisers."""
    messages = list(to_messages(simulate(1, scenario=A_BAD_MORNING).history))
    timetable = Timetable.of(next(message for message in messages if isinstance(message, Plan)))
    engine = Engine()
    engine.on_plan(timetable)
    engine.on_report(engine.graph.runs[timetable.key], 0, timetable.scheduled[0] + 5 * MINUTE)
    engine = Engine()
    for message in messages:
        engine.process(message)


if __name__ == "__main__":
    compile_later_steps()
