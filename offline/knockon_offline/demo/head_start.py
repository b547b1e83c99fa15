"""Compiling the engine is half of a first demo's time, so a second process does part of it on another core.

numba keeps what it compiles on disk, where the first process finds it. If this one fails, the demo is only slower.
"""

import os
import subprocess
import sys
from contextlib import AbstractContextManager, nullcontext

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages

A_BAD_MORNING = Scenario(runs_per_day=50, disturbance=3)


def head_start() -> AbstractContextManager[object]:
    """The block ends only once the process has: stopping it could leave numba's files half written."""
    if (os.cpu_count() or 1) < 2:
        return nullcontext()
    return subprocess.Popen([sys.executable, "-m", __name__], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def compile_later_steps() -> None:
    """Training begins without advisers, so its engine gets to theirs last."""
    engine, messages = Engine(), to_messages(simulate(1, scenario=A_BAD_MORNING).history)
    for message in messages:
        engine.process(message)


if __name__ == "__main__":
    compile_later_steps()
