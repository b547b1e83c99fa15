"""Replay: the messages through the engine, and its outputs to files."""

import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from knockon_offline.driving.progress import tracked
from knockon_offline.replay.engines import Engines
from knockon_offline.replay.output_tables import read_outputs
from knockon_offline.replay.parquet_files import ParquetSink, connections_table, delays_table, forecasts_table
from knockon_schemas.files import LOCK_FILE, atomic, sole_writer
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Incident, Recommendation, Rejection
from knockon_stream.engine import EngineSettings, Outputs
from knockon_stream.engine.times import MINUTE
from knockon_stream.inputs.opening import Inputs, read_messages
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.networks.environment import engine_settings


@dataclass(frozen=True)
class Replayed:
    """How many rows each file has. With no folder `out`, the files are `held` as tables."""

    out: Path | None
    forecasts: int
    delays: int
    recommendations: int
    rejected: int
    connections: int = 0
    held: dict[str, pl.DataFrame] = field(default_factory=dict, repr=False, compare=False)

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Each output as a data frame."""
        if not self.held:
            assert self.out is not None
            self.held.update(read_outputs(self.out))
        return self.held

    def __str__(self) -> str:
        return (
            f"{self.out or 'Replayed'}: {self.forecasts:,} forecasts, {self.delays:,} typed delays, "
            f"{self.recommendations:,} recommendations raised or withdrawn, {self.rejected:,} rejected"
        ) + (f", {self.connections:,} chances of connections" if self.connections else "")


def replay_inputs(inputs: Inputs, options: ReadOptions, out: Path | None, models: Path | None) -> Replayed:
    """With the environment's settings. A table's plans come in time for their runs' first forecasts."""
    settings = engine_settings()
    return replay(read_messages(inputs, options, settings.forecast_ahead_minutes * MINUTE), out, models, settings)


def replay(
    items: Iterable[tuple[str, Message] | Rejection],
    out: Path | None,
    models: Path | None = None,
    settings: EngineSettings | None = None,
) -> Replayed:
    if out is None:
        with tempfile.TemporaryDirectory(prefix="knockon-") as folder:
            replayed = replay(items, Path(folder), models, settings)
            return replace(replayed, out=None, held=replayed.tables)
    engines, recommendations, rejected = Engines(models, settings), list[Recommendation](), list[Rejection]()
    incidents: list[Incident] = []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as writer, ExitStack() as files:
        if (out / LOCK_FILE).exists():  # a service has written there, and may be doing so still
            files.enter_context(sole_writer(out))
        forecasts = ParquetSink(Path(scratch, "forecasts"), forecasts_table, writer)
        delays = ParquetSink(Path(scratch, "delays"), delays_table, writer)
        connections = ParquetSink(Path(scratch, "connections"), connections_table, writer)

        def keep(outputs: Outputs) -> None:
            forecasts.pending += outputs.forecasts
            delays.pending += outputs.delays
            rejected.extend(outputs.rejected)
            recommendations.extend(outputs.recommendations)
            incidents.extend(outputs.incidents)
            forecasts.spill()
            delays.spill()
            if outputs.connections:
                connections.pending += outputs.connections
                connections.spill()

        for item in tracked(items, "Replaying messages"):
            keep(Outputs(rejected=[item]) if isinstance(item, Rejection) else engines.process(*item))
        for outputs in engines.finish():
            keep(outputs)

        forecasts.close(files.enter_context(atomic(out / "forecasts.parquet")))
        delays.close(files.enter_context(atomic(out / "delays.parquet")))
        if connections.is_empty:
            (out / "connections.parquet").unlink(missing_ok=True)  # an earlier replay's would pass for this one's
        else:
            connections.close(files.enter_context(atomic(out / "connections.parquet")))
        incidents.sort(key=lambda incident: (incident.since, incident.id))
        for name, messages in (("recommendations", recommendations), ("rejected", rejected), ("incidents", incidents)):
            content = "".join(f"{message.model_dump_json()}\n" for message in messages)
            files.enter_context(atomic(out / f"{name}.jsonl")).write_bytes(content.encode())
    log_unused(rejected)
    return Replayed(out, forecasts.rows, delays.rows, len(recommendations), len(rejected), connections.rows)
