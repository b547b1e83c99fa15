"""Keeps what the web server knows of each network, and keeps its cost to the engine small.

However many people look, a network is copied once for all of them and each view of it is written once. Python runs one
thread at a time, so that work still comes out of the engine's time; the more it takes, the longer a copy is kept.
"""

import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel

from knockon_stream.engine import Engine, RunKey
from knockon_stream.engine.view import network_state
from knockon_stream.engine.view.enquiries import Enquiry, Unanswerable
from knockon_stream.service import Batch, Service
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.lines import LineFinder
from knockon_stream.web.trip_updates import TripUpdateFeed

REFRESH_S = 1.0
SLOWEST_REFRESH_S = 15.0
SHARE_OF_TIME = 0.05
VIEWS_KEPT = 500


class NotFound(Exception):
    """There is no such network, train, station or line. The message is for the user."""


class NetworkCache:
    """One network. Any thread may use it."""

    def __init__(self, service: Service, network: str) -> None:
        self.network = network
        self.heard_at: float | None = None  # by the wall clock; None if nothing has come since the service started
        self.late_threshold_s = service.settings.engine.late_threshold_s
        self.feed = TripUpdateFeed(service.settings.gtfs_rt_times == "display")
        self._service = service
        self._lines = LineFinder()
        self._lock = threading.RLock()
        self._analysis: Analysis | None = None
        self._is_held = False
        self._headline: RunKey | None = None
        self._written: dict[Hashable, bytes] = {}
        self._taken_at, self._spent_s = float("-inf"), 0.0

    @property
    def fresh_for_s(self) -> float:
        kept_s = min(max(self._spent_s / SHARE_OF_TIME, REFRESH_S), SLOWEST_REFRESH_S)
        return self._taken_at + kept_s - time.monotonic()

    @property
    def expects_reports(self) -> bool:
        """False at night, when silence is no fault."""
        analysis = self.analysis_if_any()
        return analysis is not None and any(train.status in ("running", "lost") for train in analysis.state.trains)

    def hear(self, batch: Batch) -> None:
        self.heard_at = batch.last_heard.get(self.network, self.heard_at)

    def write(self, view: Callable[..., BaseModel | bytes], *arguments: Any) -> bytes:
        """`view(analysis, *arguments)` as bytes, shared with everyone who asks for the same of one analysis."""
        with self._lock:
            analysis, key = self.analysis(), (view, *arguments)
            if (content := self._written.get(key)) is None:
                started = time.thread_time()
                made = view(analysis, *arguments)
                content = made if isinstance(made, bytes) else made.model_dump_json().encode()
                self._spent_s += time.thread_time() - started
                if len(self._written) < VIEWS_KEPT:
                    self._written[key] = content
            return content

    @contextmanager
    def one_instant(self) -> Iterator[None]:
        """The views that are written meanwhile are of one analysis, so that they agree on a page."""
        with self._lock:
            self.analysis()
            self._is_held = True
            try:
                yield
            finally:
                self._is_held = False

    def analysis(self) -> Analysis:
        with self._lock:
            if self._analysis is None or (self.fresh_for_s <= 0 and not self._is_held):
                started = time.thread_time()
                self._analysis, self._written = self._next_analysis(), {}
                self._taken_at, self._spent_s = time.monotonic(), time.thread_time() - started
            return self._analysis

    def analysis_if_any(self) -> Analysis | None:
        try:
            return self.analysis()
        except NotFound:
            return None

    @contextmanager
    def enquiry(self) -> Iterator[Engine]:
        """The engine, which stands still meanwhile."""
        with self._service.engine(self.network) as engine:
            if engine is None:
                raise NotFound(f"There is no network {self.network} here.")
            try:
                yield engine
            except Unanswerable as error:
                raise NotFound(str(error)) from error

    def answer(self, _: Analysis, question: Callable[..., BaseModel], *arguments: Any) -> BaseModel:
        """A view that asks `question(enquiry, *arguments)` of the engine, since a copy holds no distributions."""
        with self.enquiry() as engine:
            return question(Enquiry(engine), *arguments)

    def _next_analysis(self) -> Analysis:
        with self._service.engine(self.network) as engine:
            state = network_state(engine) if engine else None
        if state is None:
            raise NotFound(f"No train of the network {self.network} has reported yet.")
        lines = self._lines.lines((train.plan for train in state.trains), state.clock)
        analysis = Analysis(state, lines, self._headline)
        self._headline = analysis.headline.plan.key if analysis.headline else None
        return analysis


class NetworkCaches:
    """The networks that a service holds."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self._caches: dict[str, NetworkCache] = {}
        service.on_commit(self._hear)

    def find(self, network: str | None) -> NetworkCache:
        """With no name, the service's own network or else the first by name."""
        held = self.service.networks()
        if not held:
            raise NotFound("No message has come in yet.")
        if network is None:
            network = self.service.settings.network if self.service.settings.network in held else held[0]
        if network not in held:
            raise NotFound(f"There is no network {network} here.")
        return self._cache(network)

    def _cache(self, network: str) -> NetworkCache:
        if network not in self._caches:
            self._caches.setdefault(network, NetworkCache(self.service, network))
        return self._caches[network]

    def _hear(self, batch: Batch) -> None:
        for network in batch.outputs:
            self._cache(network).hear(batch)
