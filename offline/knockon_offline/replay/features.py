"""The features that the trees were given during a replay, as a table."""

from pathlib import Path

import numpy as np
import polars as pl

from knockon_offline.driving import drive, without_advice
from knockon_offline.driving.driver import numbered_reports
from knockon_offline.history import History
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import zone_of
from knockon_stream.engine import Engine, Outputs, TypedDelay
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.view import FEATURES, BoardFeatures, events_read, read_board
from knockon_stream.models.files import current_models
from knockon_stream.networks.environment import engine_settings

_EVENT = {
    "serial": pl.Int64,
    "service_date": pl.Date,
    "train_id": pl.String,
    "stop_sequence": pl.Int64,
    "station": pl.String,
    "event": pl.String,
}
_READING = np.dtype([(name, "i8") for name in ("serial", "read_at", "scheduled", "predicted")])


def features(history: History, models: Path | None, every_minutes: int) -> pl.DataFrame:
    """A row for each forecast that stood at each reading: its event, what came of it, and the features behind it."""
    if not isinstance(every_minutes, int) or every_minutes < 1:
        raise KnockonError(f"every_minutes must be a whole number from 1, not {every_minutes!r}")
    loaded = current_models(models, history.network) if models else None
    engine = Engine(history.network, loaded, without_advice(engine_settings()))
    reader = _BoardReader(engine, every_minutes * MINUTE)
    drive(engine, history.messages(), "Replaying the history", reader.hear)
    return reader.table(zone_of(history.table))


class _BoardReader:
    def __init__(self, engine: Engine, every_s: int) -> None:
        self._engine, self._every_s, self._board_features = engine, every_s, BoardFeatures(engine)
        self._readings = [np.empty(0, _READING)]
        self._features = [np.empty((0, len(FEATURES)), np.float32)]
        self._events: dict[int, tuple] = {}  # by serial, as is the next
        self._actual_s: dict[int, int] = {}
        engine.observer = self

    def hear(self, outputs: Outputs) -> None:
        self._actual_s.update((serial, delay.actual) for serial, delay in numbered_reports(self._engine, outputs))

    def reported(self, delay: TypedDelay) -> None:
        pass

    def ticked(self, now: int) -> None:
        if now % self._every_s:
            return
        board = read_board(self._engine)
        board = board[board["modelled"]]
        readings = np.full(len(board), now, _READING)
        for name in ("serial", "scheduled", "predicted"):
            readings[name] = board[name]
        self._readings.append(readings)
        self._features.append(self._board_features.of(board))
        new = board[np.array([serial not in self._events for serial in board["serial"].tolist()], bool)]
        for serial, (plan, at) in zip(new["serial"].tolist(), events_read(self._engine, new), strict=True):
            self._events[serial] = (serial, *plan.key, plan.stop_sequences[at], plan.stations[at], plan.events[at])

    def table(self, zone: str) -> pl.DataFrame:
        events = pl.DataFrame(list(self._events.values()), _EVENT, orient="row")
        events = events.with_columns(actual=pl.Series(map(self._actual_s.get, self._events), dtype=pl.Int64))
        table = pl.DataFrame(np.concatenate(self._readings)).join(
            events, on="serial", how="left", maintain_order="left"
        )
        read_at, *times = (
            (pl.col(name) * 1_000_000).cast(pl.Datetime("us", zone))
            for name in ("read_at", "scheduled", "predicted", "actual")
        )
        values = pl.DataFrame(np.concatenate(self._features), [feature.name for feature in FEATURES], orient="row")
        return table.select(read_at, *list(_EVENT)[1:], *times).hstack(values)
