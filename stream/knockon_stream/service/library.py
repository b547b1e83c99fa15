"""The service's view of the models folder."""

import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Event, Plan, Stop
from knockon_stream.engine import AdviceSettings, Engine, EngineSettings
from knockon_stream.models.files import CARD_FILE, Models, current_models, load_models
from knockon_stream.models.store import ModelStore, networks_in
from knockon_stream.networks.guarded_engine import GuardedEngine
from knockon_stream.service.health import Health

log = logging.getLogger(__name__)


class ModelLibrary:
    """Loads versions. One that is broken, or is in use, is not read again until its files change."""

    def __init__(self, folder: Path | None, health: Health) -> None:
        self._folder = folder
        self._health = health
        self._last_look: dict[str, object] = {}  # by network, what tells whether there is anything new to look at

    def check_folder(self, may_be_missing: bool) -> None:
        folder = self._folder
        if folder and may_be_missing and not folder.exists():
            log.warning("Warning: %s: no such models folder. Carrying on without models, as before.", folder)
        elif folder and not folder.is_dir():
            raise KnockonError(
                f"{folder}: no such models folder. Make models with `knockon train`, or make the folder and leave it "
                "empty to start without any."
            )
        if folder and not networks_in(folder) and any((folder / name).exists() for name in ("current.json", CARD_FILE)):
            raise KnockonError(f"{folder}: this is one network's or one version's folder; give the models folder above")

    def only_others(self, network: str) -> str | None:
        """What to say if the folder has other networks' models and no place for this one's."""
        if self._folder is None or (own := ModelStore(self._folder, network).folder).is_dir():
            return None
        if not (others := networks_in(self._folder)):
            return None
        return (
            f"{self._folder}: no models for the network {network!r}; it has {', '.join(others)}: choose one with "
            f"--network, or make the empty folder {own} to start without models."
        )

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
        kinds = AdviceSettings().kinds - {"headway_plan", "policy"}  # they compile nothing, and may log being idle
        settings = EngineSettings(advice=AdviceSettings(kinds=kinds))
        engine = GuardedEngine(Engine(models=models, settings=settings), settings)
        engine.process(Plan(**run, stops=stops))
        for number, time in enumerate(times):
            engine.process(Event(**run, stop_sequence=number, event="departure", time=time + timedelta(minutes=5)))

    def load_version(self, network: str, version: str | None, digest: str | None = None) -> Models | None:
        """The version that a snapshot or a swap names. Recovery goes on without one that has been lost."""
        if version is None:
            return None
        try:
            if self._folder is None:
                raise KnockonError("no --models folder was given")
            models = load_models(ModelStore(self._folder, network).path(version))
        except (KnockonError, OSError) as error:
            self._health.report("history", f"{network}: recovering without models {version}, so not exactly: {error}")
            return None
        if digest and digest != models.digest:
            problem = (
                f"{network}: models {version} have been replaced since the snapshot. Carrying on with the new ones."
            )
            self._health.report("history", problem, about=f"the models of {network}")
        return models

    def load_if_changed(self, network: str, in_use: Models | None) -> Models | None:
        """The network's current version, if it is sound and is not the one in use."""
        if self._folder is None:
            return None
        store, name = ModelStore(self._folder, network), in_use and in_use.version
        version, models, problem = None, None, None
        try:
            if (version := store.current()) is not None:
                changed_at_ns = max((file.stat().st_ctime_ns for file in store.path(version).glob("*")), default=0)
                look = version, changed_at_ns, in_use and in_use.digest
                if self._last_look.get(network) == look:
                    return None
                self._last_look[network] = look
                models = load_models(store.path(version))
            if models and in_use and models.version == name:
                if models.digest != in_use.digest:
                    raise KnockonError(f"{store.path(models.version)} has been replaced; give new models a new version")
                models = None
        except (KnockonError, OSError) as error:
            models = None
            problem = f"{network}: refused the new models and carrying on with {name or 'none'}: {error}"
        if models or version is None:
            self._last_look.pop(network, None)
        self._health.report("models", problem, about=f"the new models of {network}")
        return models
