"""The service's view of the models folder."""

import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Event, Plan, Stop
from knockon_stream.engine import Engine
from knockon_stream.models import Models, current_models, load_models
from knockon_stream.service.health import Health
from knockon_stream.store import ModelStore, networks_in

log = logging.getLogger(__name__)


class Refusal(NamedTuple):
    version: str | None
    changed_at_ns: int
    reason: str


class ModelLibrary:
    """Loads versions, and remembers the broken ones so that each is tried once until it changes."""

    def __init__(self, folder: Path | None, health: Health) -> None:
        self._folder = folder
        self._health = health
        self._refused: dict[str, Refusal] = {}

    def warm_up(self) -> None:
        """Forecast a made-up train, so that no real one waits for the engine's loops to be compiled."""
        models = None
        if self._folder:
            networks = networks_in(self._folder)
            log.info("%s has models for: %s", self._folder, ", ".join(networks) or "no network yet")
            with suppress(KnockonError, IndexError):
                models = current_models(self._folder, networks[0])
        times = [datetime(2000, 1, 1, 8, minute, tzinfo=UTC) for minute in (0, 10, 20)]
        stops = [Stop(stop_sequence=n, station=str(n), arrival=time, departure=time) for n, time in enumerate(times)]
        run: dict[str, Any] = {"service_date": times[0].date(), "train_id": "0"}
        engine = Engine(models=models)
        engine.process(Plan(**run, stops=stops))
        for number, time in enumerate(times):
            engine.process(Event(**run, stop_sequence=number, event="departure", time=time + timedelta(minutes=5)))

    def recorded(self, network: str, version: str | None) -> Models | None:
        """The version that a snapshot or a swap names. Recovery goes on without one that has been lost."""
        if version is None:
            return None
        try:
            if self._folder is None:
                raise KnockonError("no --models folder was given")
            return load_models(ModelStore(self._folder, network).path(version))
        except (KnockonError, OSError) as error:
            self._health.report("history", f"{network}: recovering without models {version}, so not exactly: {error}")
            return None

    def offered(self, network: str, in_use: str | None) -> Models | None:
        """The network's current version, if it is sound and is not the one in use."""
        if self._folder is None:
            return None
        store = ModelStore(self._folder, network)
        version, changed_at_ns, models = None, 0, None
        try:
            version = store.current()
            if version is not None and version != in_use:
                changed_at_ns = max((file.stat().st_ctime_ns for file in store.path(version).glob("*")), default=0)
                if self._refused.get(network, ())[:2] == (version, changed_at_ns):
                    return None
                models = load_models(store.path(version))
            self._refused.pop(network, None)
        except (KnockonError, OSError) as error:
            reason = f"{network}: refused the new models and carrying on with {in_use or 'none'}: {error}"
            self._refused[network] = Refusal(version, changed_at_ns, reason)
        self._health.report("models", "; ".join(refusal.reason for refusal in self._refused.values()) or None)
        return models
