"""An engine for each network in the input, for `replay` and the Python API."""

import logging
from collections.abc import Iterator
from pathlib import Path

from knockon_schemas import limits
from knockon_schemas.messages import Message, Plan, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.engine import Engine, EngineSettings, Outputs
from knockon_stream.guarded_engine import GuardedEngine
from knockon_stream.models import Models, current_models
from knockon_stream.station_check import StationCheck
from knockon_stream.store import networks_in

log = logging.getLogger(__name__)


class Engines:
    """Each starts with its network's first message, on that network's models."""

    def __init__(self, models: Path | None, settings: EngineSettings | None) -> None:
        self._models = models
        self._settings = settings
        self._engines: dict[str, GuardedEngine] = {}
        self._station_checks: dict[str, StationCheck] = {}
        self._warned_of_seen_days: set[str] = set()

    @property
    def by_network(self) -> dict[str, Engine]:
        """For reading. Ask again after each message, since an engine that fails is replaced."""
        return {network: guarded.engine for network, guarded in self._engines.items()}

    def process(self, place: str, message: Message) -> Outputs:
        network = message.network
        if network not in self._engines:
            if len(self._engines) >= limits.MAX_NETWORKS:
                text, reason = dump_message(message), f"there are already {limits.MAX_NETWORKS} networks"
                refusal = Rejection(network=network, input=text, place=place, code="limit", reason=reason)
                return Outputs(rejected=[refusal])
            models = self._models_for(network)
            self._engines[network] = GuardedEngine(Engine(network, models, self._settings), self._settings)
            self._station_checks[network] = StationCheck(network, models)
        self._station_checks[network].see(message)
        if message.type == "plan":
            self._warn_if_seen(self._engines[network].engine.models, message)
        return self._engines[network].process(message, place)

    def finish(self) -> Iterator[Outputs]:
        """At the end of the input, what each engine still has to say."""
        for network, guarded in self._engines.items():
            self._station_checks[network].judge()
            yield guarded.engine.finish()

    def _models_for(self, network: str) -> Models | None:
        # Models for none of the networks is a mistake; for only some, it is a new railway beside the old ones.
        if self._models and self._engines and network not in networks_in(self._models):
            log.warning("%s has no models for %r, which is forecast without them", self._models, network)
            return None
        return current_models(self._models, network) if self._models else None

    def _warn_if_seen(self, models: Models | None, plan: Plan) -> None:
        last_day = models and models.last_training_day
        if last_day and plan.service_date <= last_day and plan.network not in self._warned_of_seen_days:
            self._warned_of_seen_days.add(plan.network)
            log.warning(
                "Warning: the models were trained on days up to %s, so the forecasts for %s will look better than "
                "they would have been",
                last_day,
                plan.service_date,
            )
