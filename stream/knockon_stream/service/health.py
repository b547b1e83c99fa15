"""What is wrong with the service just now, for the log, the probes and the metrics alike."""

import logging
import re
import threading
import time
from collections.abc import Callable
from typing import Literal

log = logging.getLogger(__name__)

Problem = Literal[
    "starting",
    "stuck",
    "disk",
    "broker",
    "partition",
    "feed",
    "backlog",
    "clock",
    "engine",
    "models",
    "history",
    "connections",
    "webhook",
    "fallback",
    "actual_times",
]

# A supervisor restarts an unhealthy process, which would not bring back a broker or a feed.
UNHEALTHY: frozenset[Problem] = frozenset({"stuck", "disk"})
UNREADY: frozenset[Problem] = UNHEALTHY | {"starting", "broker", "feed", "backlog", "clock"}
STUCK_AFTER_SECONDS = 120
_MOVING_FIGURES = re.compile(r"[\d,]+ minutes|\d{4}-\d\d-\d\dT\S+")  # a change in these alone is not logged again


class Health:
    """The current problems. Any thread may use it."""

    def __init__(self) -> None:
        self._problems: dict[tuple[Problem, str], str] = {("starting", ""): "not started yet"}
        self._logged: dict[tuple[Problem, str], str] = {}
        self._watched: dict[tuple[Problem, str], Callable[[], str | None]] = {}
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
            gist = _MOVING_FIGURES.sub("", text)
            if not quietly and self._logged.get(key) != gist:
                self._logged[key] = gist
                log.error("%s", text)

    def watch(self, kind: Problem, ask: Callable[[], str | None], about: str = "") -> None:
        """Have a problem looked up at each probe, so that it shows even if the thread that it concerns hangs."""
        self._watched = self._watched | {(kind, about): ask}

    def problems(self) -> dict[Problem, str]:
        for (kind, about), ask in self._watched.items():
            self.report(kind, ask(), about, quietly=True)
        problems: dict[Problem, str] = {}
        with self._lock:
            for (kind, _), text in self._problems.items():
                problems[kind] = f"{problems[kind]} {text}" if kind in problems else text
        if (silent_seconds := time.monotonic() - self._last_heartbeat) > STUCK_AFTER_SECONDS:
            problems["stuck"] = f"the main loop has not run for {silent_seconds:.0f} s"
        return problems
