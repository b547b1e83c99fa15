"""Replay: the messages through the engine, and its four outputs to files."""

import logging
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from knockon_offline.progress import tracked
from knockon_offline.replay_files import ParquetSink, delays_table, forecasts_table
from knockon_schemas import limits
from knockon_schemas.files import atomic
from knockon_schemas.messages import Message, Plan, dump_message
from knockon_schemas.outputs import Recommendation, Rejection
from knockon_stream.engine import Engine, EngineSettings, Outputs
from knockon_stream.inputs.read import log_unused
from knockon_stream.models import current_models
from knockon_stream.store import networks_in

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replayed:
    """How many rows each file has."""

    out: Path
    forecasts: int
    delays: int
    recommendations: int
    rejected: int

    def __str__(self) -> str:
        return (
            f"{self.out}: {self.forecasts:,} forecasts, {self.delays:,} typed delays, "
            f"{self.recommendations:,} recommendations raised or withdrawn, {self.rejected:,} rejected"
        )


class Engines:
    """An engine for each network in the input, with that network's models."""

    def __init__(self, models: Path | None, settings: EngineSettings | None) -> None:
        self._models = models
        self._settings = settings
        self._warned: set[str] = set()
        self.by_network: dict[str, Engine] = {}

    def process(self, place: str, message: Message) -> Outputs:
        if (engine := self.by_network.get(message.network)) is None:
            if len(self.by_network) >= limits.MAX_NETWORKS:
                reason = f"there are already {limits.MAX_NETWORKS} networks"
                text = dump_message(message)
                refusal = Rejection(network=message.network, input=text, place=place, code="limit", reason=reason)
                return Outputs(rejected=[refusal])
            engine = self.by_network[message.network] = self._start(message.network)
        if isinstance(message, Plan):
            self._warn_if_seen(engine, message)
        return engine.process(message, place)

    def _start(self, network: str) -> Engine:
        # Models for none of the networks is a mistake; for only some, it is a new railway beside the old ones.
        if self._models and self.by_network and network not in networks_in(self._models):
            log.warning("%s has no models for %r, which is forecast without them", self._models, network)
            return Engine(network, None, self._settings)
        return Engine(network, current_models(self._models, network) if self._models else None, self._settings)

    def _warn_if_seen(self, engine: Engine, plan: Plan) -> None:
        last_day = engine.models and engine.models.last_training_day
        if last_day and plan.service_date <= last_day and engine.network not in self._warned:
            self._warned.add(engine.network)
            log.warning(
                "Warning: the models were trained on days up to %s, so the forecasts for %s will look better than "
                "they would have been",
                last_day,
                plan.service_date,
            )


def replay(
    items: Iterable[tuple[str, Message] | Rejection],
    out: Path,
    models: Path | None = None,
    settings: EngineSettings | None = None,
) -> Replayed:
    engines, recommendations, rejected = Engines(models, settings), list[Recommendation](), list[Rejection]()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as writer, ExitStack() as files:
        forecasts = ParquetSink(Path(scratch, "forecasts"), forecasts_table, writer)
        delays = ParquetSink(Path(scratch, "delays"), delays_table, writer)

        def keep(outputs: Outputs) -> None:
            forecasts.pending += outputs.forecasts
            delays.pending += outputs.delays
            rejected.extend(outputs.rejected)
            recommendations.extend(outputs.recommendations)
            forecasts.spill()
            delays.spill()

        for item in tracked(items, "Replaying messages"):
            keep(Outputs(rejected=[item]) if isinstance(item, Rejection) else engines.process(*item))
        for engine in engines.by_network.values():
            keep(engine.finish())

        forecasts.close(files.enter_context(atomic(out / "forecasts.parquet")))
        delays.close(files.enter_context(atomic(out / "delays.parquet")))
        for name, messages in (("recommendations", recommendations), ("rejected", rejected)):
            content = "".join(f"{message.model_dump_json()}\n" for message in messages)
            files.enter_context(atomic(out / f"{name}.jsonl")).write_bytes(content.encode())
    log_unused(rejected)
    return Replayed(out, forecasts.rows, delays.rows, len(recommendations), len(rejected))
