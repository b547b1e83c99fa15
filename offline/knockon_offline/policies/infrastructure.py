"""The sections table, joined to the legs."""

import networkx as nx
import polars as pl

from knockon_offline.policies.legs import ALL
from knockon_schemas.policy_results import Section

_ADDITIVE = (
    "length_km",
    "junctions",
    "sidings",
    "crossings_bridged",
    "crossings_gated",
    "crossings_unofficial",
    "incidents",
)
_SCHEMA = {
    "first_end": pl.String,
    "second_end": pl.String,
    "listed": pl.Boolean,
    "track": pl.String,
    "single_km": pl.Float64,
    "single_sections": pl.Int64,
    **dict.fromkeys(_ADDITIVE, pl.Float64),
}


def with_infrastructure(legs: pl.DataFrame, sections: list[Section]) -> pl.DataFrame:
    """A leg over several sections takes the shortest way, and their sums. What is not known is null."""
    line = nx.Graph()
    for section in sections:
        line.add_edge(section.from_station, section.to_station, section=section, weight=section.length_km or 1)
    single_line = nx.Graph((section.from_station, section.to_station) for section in sections if section.tracks == 1)
    stretch_of = {
        station: single_line.subgraph(stretch).number_of_edges()
        for stretch in nx.connected_components(single_line)
        for station in stretch
    }
    rows = []
    for first, second in legs.select("first_end", "second_end").unique().iter_rows():
        if first in line and second in line and nx.has_path(line, first, second):
            way = [first, second] if line.has_edge(first, second) else nx.shortest_path(line, first, second, "weight")
            passed = [line.edges[ends]["section"] for ends in nx.utils.pairwise(way)]
            rows.append({"first_end": first, "second_end": second, **_described(passed, stretch_of)})
    known = pl.DataFrame(rows, schema=_SCHEMA)
    return legs.join(known, on=("first_end", "second_end"), how="left", maintain_order="left").with_columns(
        pl.col("track").fill_null("unknown" if known["track"].count() else ALL), pl.col("listed").fill_null(False)
    )


def _described(passed: list[Section], stretch_of: dict[str, int]) -> dict[str, object]:
    single = [section for section in passed if section.tracks == 1]
    double = all(section.tracks for section in passed)
    return {
        "listed": True,
        "track": "single" if single else "double" if double else None,
        "single_km": _total(single, "length_km"),
        "single_sections": stretch_of[single[0].from_station] if single else 1,
        **{column: _total(passed, column) for column in _ADDITIVE},
    }


def _total(sections: list[Section], column: str) -> float | None:
    values = [getattr(section, column) for section in sections]
    return None if None in values else float(sum(values))
