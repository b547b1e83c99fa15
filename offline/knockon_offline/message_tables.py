"""The engine's rarer outputs as data frames. Each has its columns, even with no rows."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any, get_args

import polars as pl
from pydantic import AwareDatetime, BaseModel

from knockon_schemas.outputs import Incident, IncidentTrain

_TYPES = {
    AwareDatetime: pl.Datetime("us", "UTC"),
    date: pl.Date(),
    int: pl.Int64(),
    float: pl.Float64(),
    bool: pl.Boolean(),
}


def as_table(model: type[BaseModel], messages: Sequence[BaseModel], zone: str = "UTC") -> pl.DataFrame:
    """A field that holds a dictionary is JSON text, and one that holds a list is its length."""
    schema = {name: _type(field.annotation) for name, field in model.model_fields.items()}
    rows = [[_cell(getattr(message, name)) for name in schema] for message in messages]
    return pl.DataFrame(rows, schema, orient="row").with_columns(pl.col(pl.Datetime).dt.convert_time_zone(zone))


def incident_tables(incidents: Sequence[Incident], zone: str = "UTC") -> dict[str, pl.DataFrame]:
    """A row for each incident, and a row for each train that one reached."""
    ids = pl.Series("incident_id", [incident.id for incident in incidents for _ in incident.trains], pl.String)
    trains = as_table(IncidentTrain, [train for incident in incidents for train in incident.trains], zone)
    return {"incidents": as_table(Incident, incidents, zone), "incident_trains": trains.insert_column(0, ids)}


def _type(annotation: Any) -> pl.DataType:
    if (origin := getattr(annotation, "__origin__", None)) in (list, dict):
        return pl.Int64() if origin is list else pl.String()
    return next((dtype for kind, dtype in _TYPES.items() if kind in (annotation, *get_args(annotation))), pl.String())


def _cell(value: object) -> object:
    return len(value) if isinstance(value, list) else json.dumps(value) if isinstance(value, dict) else value
