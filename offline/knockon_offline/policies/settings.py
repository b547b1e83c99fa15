"""Reading `--costs`, `--value-of-time` and `--sections`."""

import codecs
import difflib
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import describe
from knockon_schemas.policy_results import Costs, PolicySettings, Section
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.tables import Column, read_table

_PAPER_PRICES = (
    "value_of_time",
    "train_unit",
    "stop",
    "running_km",
    "double_track_km",
    "gate_crossing",
    "bridge_crossing",
    "platform",
    "timetable",
)
PRICES = (*_PAPER_PRICES, "junction")

_SECTION_COLUMNS = (
    Column("from_station", synonyms=("from", "start", "origin")),
    Column("to_station", synonyms=("to", "end", "destination")),
    Column("length_km", "number", ("length", "km", "distance_km", "distance"), required=False),
    Column("tracks", "integer", required=False),
    Column("junctions", "integer", required=False),
    Column("sidings", "integer", ("loops", "siding_stations"), required=False),
    Column("crossings_bridged", "integer", ("crossings_type1", "type1"), required=False),
    Column("crossings_gated", "integer", ("crossings_type2", "type2"), required=False),
    Column("crossings_unofficial", "integer", ("crossings_type3", "type3"), required=False),
    Column("incidents", "integer", required=False),
)


def read_settings(
    sections: str | Path | None = None,
    costs: Path | None = None,
    value_of_time: float | None = None,
    options: ReadOptions = DEFAULTS,
) -> PolicySettings:
    given = _read_costs(costs) if costs else {}
    if value_of_time is not None:
        given |= _checked({"value_of_time": value_of_time}, "--value-of-time")
    return PolicySettings(
        costs=Costs(**given), given=list(given), sections=_read_sections(sections, options) if sections else []
    )


def source_of(cost: str, settings: PolicySettings) -> str:
    if cost in settings.given:
        return "yours"
    return "the paper's Table 3" if cost in (*_PAPER_PRICES, "currency") else "our assumption"


def _read_costs(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        given = tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise KnockonError(f"{path}: is not text in UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise KnockonError(f"{path}: is not TOML: {error}") from None
    for name in given:
        if name not in Costs.model_fields:
            close = difflib.get_close_matches(name, Costs.model_fields, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the costs are {', '.join(Costs.model_fields)}"
            raise KnockonError(f"{path}: {name!r} is not a cost; {hint}")
    return _checked(given, str(path))


def _checked(given: dict[str, Any], place: str) -> dict[str, Any]:
    try:
        Costs.model_validate(given, strict=True)
    except ValidationError as error:
        raise KnockonError(f"{place}: {describe(error)}") from None
    return given


def _read_sections(source: str | Path, options: ReadOptions) -> list[Section]:
    """A section may be listed once for each direction, if both rows agree."""
    sections: dict[frozenset[str], tuple[int, Section]] = {}
    for row in read_table(source, _SECTION_COLUMNS, options).iter_rows(named=True):
        place, ends = f"{source}, row {row['row']}", sorted((row["from_station"], row["to_station"]))
        if ends[0] == ends[1]:
            raise KnockonError(f"{place}: the section starts and ends at {ends[0]}")
        try:
            section = Section.model_validate(row | {"from_station": ends[0], "to_station": ends[1]})
        except ValidationError as error:
            raise KnockonError(f"{place}: {describe(error)}") from None
        first_row, first = sections.setdefault(frozenset(ends), (row["row"], section))
        if first != section:
            raise KnockonError(f"{place}: row {first_row} describes {ends[0]} to {ends[1]} differently")
    if not sections:
        raise KnockonError(f"{source}: has no sections")
    return [section for _, section in sections.values()]
