"""What is wrong with the service just now, for the log, the probes and the metrics alike."""

import logging
import re
import threading
import time
from typing import Literal

log = logging.getLogger(__name__)

Problem = Literal["starting", "stuck", "disk", "broker", "feed", "models", "history"]

# A supervisor restarts an unhealthy process, which would not bring back a broker or a feed.
UNHEALTHY: frozenset[Problem] = frozenset({"stuck", "disk"})
UNREADY: frozenset[Problem] = UNHEALTHY | {"starting", "broker", "feed"}
STUCK_AFTER_SECONDS = 120


class Health:
    """The current problems, at most one of each kind. Any thread may use it."""

    def __init__(self) -> None:
        self._problems: dict[Problem, str] = {"starting": "not started yet"}
        self._logged: dict[Problem, str] = {}
        self._lock = threading.Lock()
        self._last_beat = float("inf")

    def beat(self) -> None:
        """Called by the main loop each time round. After the first beat, a long silence is a problem."""
        self._last_beat = time.monotonic()

    def report(self, kind: Problem, text: str | None, expected: bool = False) -> None:
        """Raise a problem, or clear it with None. Its coming and going are logged, unless it is `expected`."""
        with self._lock:
            if text is None:
                self._problems.pop(kind, None)
                if self._logged.pop(kind, None):
                    log.info("The problem with the %s is over", kind)
                return
            self._problems[kind] = text
            gist = re.sub(r"[\d,]+ minutes", "", text)  # not again for each minute that a feed grows older
            if not expected and self._logged.get(kind) != gist:
                self._logged[kind] = gist
                log.error("%s", text)

    def problems(self) -> dict[Problem, str]:
        with self._lock:
            problems = dict(self._problems)
        if (silent_seconds := time.monotonic() - self._last_beat) > STUCK_AFTER_SECONDS:
            problems["stuck"] = f"the main loop has not run for {silent_seconds:.0f} s"
        return problems
