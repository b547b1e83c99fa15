"""A replay's files as data frames."""

from pathlib import Path
from typing import TypeVar

import polars as pl
from pydantic import BaseModel

from knockon_offline.message_tables import as_table, incident_tables
from knockon_offline.replay.parquet_files import connections_table
from knockon_schemas.outputs import Incident, Recommendation, Rejection

Model = TypeVar("Model", bound=BaseModel)


def read_outputs(out: Path) -> dict[str, pl.DataFrame]:
    chances = out / "connections.parquet"
    return {
        **{name: pl.read_parquet(out / f"{name}.parquet", glob=False) for name in ("forecasts", "delays")},
        "connections": pl.read_parquet(chances, glob=False) if chances.exists() else connections_table([]),
        "recommendations": as_table(Recommendation, _messages(out / "recommendations.jsonl", Recommendation)),
        "rejected": as_table(Rejection, _messages(out / "rejected.jsonl", Rejection)),
        **incident_tables(_messages(out / "incidents.jsonl", Incident)),
    }


def _messages(path: Path, model: type[Model]) -> list[Model]:
    return [model.model_validate_json(line) for line in path.read_bytes().splitlines()]
