"""Running a command as a user would."""

import os
import subprocess
import sys
import tempfile
import time
from typing import IO, NamedTuple


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: int


def knockon(*arguments: object, printed: IO[bytes] | None = None) -> Cost:
    """The cost of the whole process, start-up included."""
    command, started = [sys.executable, "-m", "knockon", *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile() as said:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=printed or said, stderr=said).pid, 0)
        if status:
            said.seek(0)
            raise RuntimeError(said.read().decode())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(round(time.perf_counter() - started, 2), round(usage.ru_utime + usage.ru_stime, 1), peak_bytes // 10**6)
