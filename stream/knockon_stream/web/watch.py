"""Keeps what the web server knows of each network, and keeps its cost to the engine small.

However many people look, a network is copied once for all of them and each view of it is written once. Python runs one
thread at a time, so that work still comes out of the engine's time; the more it takes, the longer a copy is kept.
"""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from pydantic import BaseModel

from knockon_stream.engine.graph import RunKey
from knockon_stream.service import Batch, Service
from knockon_stream.web.causes import CauseTally
from knockon_stream.web.lines import LineFinder
from knockon_stream.web.picture import Picture, Reckoning
from knockon_stream.web.reader import take_picture, take_reckoning
from knockon_stream.web.scene import Scene
from knockon_stream.web.trip_updates import TripUpdateFeed

REFRESH_S = 1.0
SLOWEST_REFRESH_S = 15.0
SHARE_OF_TIME = 0.05
VIEWS_KEPT = 500


class NotFound(Exception):
    """There is no such network, train, station or line. The message is for the user."""


class Watch:
    """One network. Any thread may use it."""

    def __init__(self, service: Service, network: str, service_started_at: float) -> None:
        self.network = network
        self.heard_at = service_started_at  # by the wall clock
        self.feed = TripUpdateFeed()
        self._service = service
        self._tally, self._lines = CauseTally(), LineFinder()
        self._lock = threading.RLock()
        self._scene: Scene | None = None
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
        scene = self.scene_if_any()
        return scene is not None and any(train.status in ("running", "lost") for train in scene.picture.trains)

    def hear(self, batch: Batch) -> None:
        self.heard_at = batch.last_heard.get(self.network, self.heard_at)
        delays = [delay for outputs in batch.outputs[self.network] for delay in outputs.delays]
        if delays:
            self._tally.turn_day(delays[-1].actual, delays[-1].timetable.zone)
            self._tally.hear(delays)

    def write(self, view: Callable[..., BaseModel | bytes], *arguments: Any) -> bytes:
        """`view(scene, *arguments)` as bytes, shared with everyone who asks for the same while the scene lasts."""
        with self._lock:
            scene, key = self.scene(), (view, *arguments)
            if (content := self._written.get(key)) is None:
                started = time.thread_time()
                made = view(scene, *arguments)
                content = made if isinstance(made, bytes) else made.model_dump_json().encode()
                self._spent_s += time.thread_time() - started
                if len(self._written) < VIEWS_KEPT:
                    self._written[key] = content
            return content

    def scene(self) -> Scene:
        with self._lock:
            if self._scene is None or self.fresh_for_s <= 0:
                started = time.thread_time()
                self._scene, self._written = self._next_scene(), {}
                self._taken_at, self._spent_s = time.monotonic(), time.thread_time() - started
            return self._scene

    def scene_if_any(self) -> Scene | None:
        try:
            return self.scene()
        except NotFound:
            return None

    def reckoning(self, run: RunKey) -> Reckoning | None:
        with self._service.engine(self.network) as engine:
            return take_reckoning(engine, run) if engine else None

    def _next_scene(self) -> Scene:
        with self._service.engine(self.network) as engine:
            picture = take_picture(engine) if engine else None
            if picture and self._scene is None:
                self._catch_up(picture)
        if picture is None:
            raise NotFound(f"No train of the network {self.network} has reported yet.")
        if picture.trains:
            self._tally.turn_day(picture.clock, picture.zone)
        lines = self._lines.lines((train.plan for train in picture.trains), picture.clock)
        scene = Scene(picture, lines, self._tally, self._headline)
        self._headline = scene.headline.plan.key if scene.headline else None
        return scene

    def _catch_up(self, picture: Picture) -> None:
        """After a restart, the delays from before it are known only from the runs that the engine still holds."""
        for train in picture.trains:
            for position, blame in train.blames.items():
                delay_s = train.actual[position] - train.plan.scheduled[position]
                self._tally.note(train.plan.key, position, blame.root, delay_s)


class Watches:
    """The networks that a service holds."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self._watches: dict[str, Watch] = {}
        self._started_at = time.time()
        service.on_commit(self._hear)

    def find(self, network: str | None) -> Watch:
        """With no name, the service's own network or else the first by name."""
        held = self.service.networks()
        if not held:
            raise NotFound("No message has come in yet.")
        if network is None:
            network = self.service.settings.network if self.service.settings.network in held else held[0]
        if network not in held:
            raise NotFound(f"There is no network {network} here.")
        return self._watch(network)

    def _watch(self, network: str) -> Watch:
        if network not in self._watches:
            self._watches.setdefault(network, Watch(self.service, network, self._started_at))
        return self._watches[network]

    def _hear(self, batch: Batch) -> None:
        for network in batch.outputs:
            self._watch(network).hear(batch)
