"""An engine for each network in the input, for `replay` and the Python API."""

import logging
from collections.abc import Iterator
from pathlib import Path

from knockon_schemas.messages import Message, Plan, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.engine import EngineSettings, Outputs
from knockon_stream.models.files import Models, current_models
from knockon_stream.models.store import networks_in
from knockon_stream.networks.engines import NO_ROOM, NetworkEngines
from knockon_stream.networks.environment import engine_settings

log = logging.getLogger(__name__)


class Engines:
    """Each starts with its network's first message, on that network's models."""

    def __init__(self, models: Path | None, settings: EngineSettings | None = None) -> None:
        """Without `settings`, it takes the environment's."""
        self._models, self.networks = models, NetworkEngines(settings or engine_settings())
        self._warned_of_seen_days: set[str] = set()

    def process(self, place: str, message: Message) -> Outputs:
        network = message.network
        if network not in self.networks.guarded:
            if self.networks.is_full:
                refusal = Rejection(
                    network=network, input=dump_message(message), place=place, code="limit", reason=NO_ROOM
                )
                return Outputs(rejected=[refusal])
            self.networks.use_models(network, self._models_for(network))
        if message.type == "plan":
            self._warn_if_seen(self.networks.guarded[network].engine.models, message)
        return self.networks.process(message, place)

    def finish(self) -> Iterator[Outputs]:
        """At the end of the input, what each engine still has to say."""
        for network, guarded in self.networks.guarded.items():
            self.networks.station_checks[network].judge()
            yield guarded.engine.finish()

    def _models_for(self, network: str) -> Models | None:
        # Models for none of the networks is a mistake; for only some, it is a new railway beside the old ones.
        if self._models and self.networks.guarded and network not in networks_in(self._models):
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
