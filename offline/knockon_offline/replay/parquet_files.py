"""The engine's forecasts, delays and chances as Parquet, written a chunk at a time so that memory stays flat."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from knockon_schemas.files import writing_to
from knockon_schemas.history_table import FROM_STOP, TO_STOP, connections_schema
from knockon_stream.engine import Blame, Timetable, TrainForecast, TypedDelay, WatchedChance
from knockon_stream.engine.outputs import CHANCE_DECIMALS, FORECAST_EVENT, ConnectionKey

Output = TypeVar("Output", TrainForecast, TypedDelay, WatchedChance)

CHUNK = 30_000


class ParquetSink(Generic[Output]):
    """Add to `pending`, call `spill` now and then, and `close` at the end. `writer` works while the engine goes on."""

    def __init__(self, scratch: Path, as_table: Callable[[Sequence[Output]], pl.DataFrame], writer: Executor) -> None:
        self.pending: list[Output] = []
        self.rows = 0
        self._scratch = scratch
        self._as_table: Callable[[Sequence[Output]], pl.DataFrame] = as_table
        self._writer = writer
        self._writing: Future[int] | None = None
        self._parts: list[Path] = []

    @property
    def is_empty(self) -> bool:
        return not self.pending and not self._parts

    def spill(self, at_least: int = CHUNK) -> None:
        if len(self.pending) >= at_least:
            self._wait()
            self._parts.append(self._scratch.with_suffix(f".{len(self._parts)}"))
            self._writing = self._writer.submit(self._write, self.pending, self._parts[-1])
            self.pending = []

    def close(self, path: Path) -> None:
        self.spill(at_least=0)
        self._wait()
        parts = pl.scan_ipc(self._parts, glob=False)
        parts.with_columns(pl.col(pl.Categorical).cast(pl.String)).sink_parquet(path, compression_level=1)

    def _write(self, outputs: list[Output], path: Path) -> int:
        table = self._as_table(outputs)
        with writing_to(path):
            table.write_ipc(path, compression="lz4")
        return table.height

    def _wait(self) -> None:
        if self._writing:
            self.rows += self._writing.result()
            self._writing = None


def forecasts_table(forecasts: Sequence[TrainForecast]) -> pl.DataFrame:
    events = np.frombuffer(b"".join([forecast.events.tobytes() for forecast in forecasts]), FORECAST_EVENT)
    of_forecast = np.repeat(np.arange(len(forecasts)), [len(forecast.events) for forecast in forecasts])
    planned, starts = _planned([forecast.timetable for forecast in forecasts])
    headers = pl.DataFrame(
        [(forecast.network, forecast.issued_at, forecast.model_version) for forecast in forecasts],
        {"network": pl.Categorical, "issued_at": pl.Int64, "model_version": pl.Categorical},
        orient="row",
    )[of_forecast]
    times = pl.DataFrame({name: np.ascontiguousarray(events[name]) for name in ("predicted", "lower", "upper")})
    of_event = planned[starts[of_forecast] + events["position"]]
    parts = [headers.drop("model_version"), of_event.drop("platform"), times]
    table = pl.DataFrame([column for part in parts for column in part])
    chances = pl.Series("late_probability", events["late_probability"].astype(np.float64).round(CHANCE_DECIMALS))
    table = table.with_columns(
        headers["model_version"], chances, of_event["platform"], display=events["display"].copy()
    )
    return table.with_columns(map(_time, ("issued_at", "scheduled", "predicted", "lower", "upper", "display")))


def delays_table(delays: Sequence[TypedDelay]) -> pl.DataFrame:
    planned, starts = _planned([delay.timetable for delay in delays])
    schema = {
        "actual": pl.Int64,
        "delay": pl.Int64,
        "delay_type": pl.String,
        "vertical_factor": pl.Float64,
        "horizontal_factor": pl.Float64,
        "root_service_date": pl.Date,
        "root_train_id": pl.String,
        "root_station": pl.String,
        "root_time": pl.Int64,
        "held_by_service_date": pl.Date,
        "held_by_train_id": pl.String,
        "held_by": pl.String,
    }
    rows = [
        (it.actual, it.delay, it.delay_type, it.vertical_factor, it.horizontal_factor, *_blamed(it.blame))
        for it in delays
    ]
    parts = [
        pl.DataFrame({"network": [delay.network for delay in delays]}, {"network": pl.String}),
        planned.drop("platform")[starts + np.array([delay.position for delay in delays], np.int64)],
        pl.DataFrame(rows, schema, orient="row"),
        pl.DataFrame({"delay_cluster": [delay.delay_cluster for delay in delays]}, {"delay_cluster": pl.Int64}),
        pl.DataFrame({"inferred": [delay.inferred for delay in delays]}, {"inferred": pl.Boolean}),
    ]
    table = pl.DataFrame([column for part in parts for column in part])
    return table.with_columns(_time(name) for name in ("scheduled", "actual", "root_time"))


def connections_table(chances: Sequence[WatchedChance]) -> pl.DataFrame:
    distinct: dict[tuple[str, ConnectionKey, str], int] = {}
    rows = [distinct.setdefault((it.network, it.key, it.station), len(distinct)) for it in chances]
    keys = {name: connections_schema()[name] for name in (*FROM_STOP, *TO_STOP)}
    watched = pl.DataFrame(
        [(network, *key, station) for network, key, station in distinct],
        {"network": pl.String, **keys, "station": pl.String},
        orient="row",
    )
    table = watched[np.array(rows, np.int64)].with_columns(
        issued_at=pl.Series([it.issued_at for it in chances], dtype=pl.Int64),
        transfer_seconds=pl.Series([it.transfer_seconds for it in chances], dtype=pl.Int64),
        probability=pl.Series([it.probability for it in chances], dtype=pl.Float64),
    )
    return table.select("network", _time("issued_at"), pl.exclude("network", "issued_at"))


def _blamed(blame: Blame | None) -> tuple[object, ...]:
    if blame is None:
        return (None,) * 7
    return (*blame.root, *(blame.held_by or (None, None))[:2], blame.way)


def _planned(timetables: list[Timetable]) -> tuple[pl.DataFrame, np.ndarray]:
    """The events of the distinct timetables, and the row at which each of those given begins."""
    distinct = {id(timetable): timetable for timetable in timetables}
    lengths = [len(timetable) for timetable in distinct.values()]
    start_of = dict(zip(distinct, np.cumsum([0, *lengths]).tolist(), strict=False))
    runs = pl.DataFrame(
        [timetable.key for timetable in distinct.values()],
        {"service_date": pl.Date, "train_id": pl.Categorical},
        orient="row",
    )

    def column(name: str, field: str, dtype: type[pl.DataType]) -> pl.Series:
        return pl.Series(name, [value for plan in distinct.values() for value in getattr(plan, field)], dtype)

    planned = runs[np.repeat(np.arange(len(lengths)), lengths)].with_columns(
        column("stop_sequence", "stop_sequences", pl.Int64),
        column("station", "stations", pl.Categorical),
        column("event", "events", pl.Categorical),
        column("scheduled", "scheduled", pl.Int64),
        column("platform", "platforms", pl.Categorical),
    )
    return planned, np.array([start_of[id(timetable)] for timetable in timetables], np.int64)


def _time(name: str) -> pl.Expr:
    return (pl.col(name) * 1_000_000).cast(pl.Datetime("us", "UTC"))
