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
from knockon_stream.service.health import Health

log = logging.getLogger(__name__)


class ModelLibrary:
    """Loads versions, and remembers the broken ones so that each is tried once until it changes."""

    def __init__(self, folder: Path | None, health: Health) -> None:
        self._folder = folder
        self._health = health
        self._refused: dict[str, tuple[str | None, int]] = {}  # by network: the version, and when its files changed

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
        engine = Engine(models=models, settings=EngineSettings(advice=AdviceSettings(kinds=kinds)))
        engine.process(Plan(**run, stops=stops))
        for number, time in enumerate(times):
            engine.process(Event(**run, stop_sequence=number, event="departure", time=time + timedelta(minutes=5)))

    def load_version(self, network: str, version: str | None) -> Models | None:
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

    def load_if_changed(self, network: str, in_use: str | None) -> Models | None:
        """The network's current version, if it is sound and is not the one in use."""
        if self._folder is None:
            return None
        store = ModelStore(self._folder, network)
        version, changed_at_ns, models, problem = None, 0, None, None
        try:
            version = store.current()
            if version is not None and version != in_use:
                changed_at_ns = max((file.stat().st_ctime_ns for file in store.path(version).glob("*")), default=0)
                if self._refused.get(network) == (version, changed_at_ns):
                    return None
                models = load_models(store.path(version))
            self._refused.pop(network, None)
        except (KnockonError, OSError) as error:
            problem = f"{network}: refused the new models and carrying on with {in_use or 'none'}: {error}"
            self._refused[network] = version, changed_at_ns
        self._health.report("models", problem, about=f"the new models of {network}")
        return models
