"""What is wrong with the service just now, for the log, the probes and the metrics alike."""

import logging
import re
import threading
import time
from typing import Literal

log = logging.getLogger(__name__)

Problem = Literal[
    "starting", "stuck", "disk", "broker", "partition", "feed", "models", "history", "connections", "webhook"
]

# A supervisor restarts an unhealthy process, which would not bring back a broker or a feed.
UNHEALTHY: frozenset[Problem] = frozenset({"stuck", "disk"})
UNREADY: frozenset[Problem] = UNHEALTHY | {"starting", "broker", "feed"}
STUCK_AFTER_SECONDS = 120


class Health:
    """The current problems. Any thread may use it."""

    def __init__(self) -> None:
        self._problems: dict[tuple[Problem, str], str] = {("starting", ""): "not started yet"}
        self._logged: dict[tuple[Problem, str], str] = {}
        self._lock = threading.Lock()
        self._last_heartbeat = float("inf")

    def heartbeat(self) -> None:
        """Called by the main loop each time round. After the first, a long silence is a problem."""
        self._last_heartbeat = time.monotonic()

    def report(self, kind: Problem, text: str | None, about: str = "", quietly: bool = False) -> None:
        """Raise a problem, or clear it with None. Those of one kind are told apart by what they are `about`."""
        key = kind, about
        with self._lock:
            if text is None:
                self._problems.pop(key, None)
                if self._logged.pop(key, None):
                    log.info("The problem with %s is over", about or f"the {kind}")
                return
            self._problems[key] = text
            gist = re.sub(r"[\d,]+ minutes", "", text)  # not again for each minute that a feed grows older
            if not quietly and self._logged.get(key) != gist:
                self._logged[key] = gist
                log.error("%s", text)

    def problems(self) -> dict[Problem, str]:
        problems: dict[Problem, str] = {}
        with self._lock:
            for (kind, _), text in self._problems.items():
                problems[kind] = f"{problems[kind]} {text}" if kind in problems else text
        if (silent_seconds := time.monotonic() - self._last_heartbeat) > STUCK_AFTER_SECONDS:
            problems["stuck"] = f"the main loop has not run for {silent_seconds:.0f} s"
        return problems
