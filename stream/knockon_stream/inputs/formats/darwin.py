"""National Rail Darwin history: a CSV row per run and place, in no order, with clock times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from knockon_stream.inputs.assembly import Assembly
from knockon_stream.inputs.formats.archives import top_lines, with_lines
from knockon_stream.inputs.parts import Part
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column, load_grids, typed

ZONE = "Europe/London"
# The working timetable and the actual times. The *_et columns are Darwin's own estimates.
_TIMES = ("wta", "wtp", "wtd", "arr_at", "pass_at", "dep_at")
_COLUMNS = (Column("rid"), Column("tpl"), *(Column(name, "stamp", may_be_empty=True) for name in _TIMES))


def recognises(source: Source) -> bool:
    return {"rid", "tpl", "wtp"} <= set(re.findall(r"\w+", " ".join(top_lines(source)).lower()))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    assembly = Assembly(replace(options, timezone=ZONE), trust_file_order=False)
    # A run's id is its service date and then its number. A spreadsheet may have formatted it as one number.
    rid = pl.col("rid").str.strip_suffix(".0").str.replace_all("[,. ]", "")
    service_date = rid.str.extract(r"^((?:19[89]|20\d)\d{5})\d+$").str.to_date("%Y%m%d", strict=False)
    undated = pl.format("rid '{}' is not a date and then a number", pl.col("rid").str.head(40))
    for source in sources:
        for grid in load_grids(source, _COLUMNS, options):
            rows = typed(grid, _COLUMNS, options).select(
                "row",
                service_date=service_date,
                train_id=rid.str.slice(8),
                station="tpl",
                passes=pl.col("wtp").is_not_null(),
                scheduled_arrival="wta",
                scheduled_departure=pl.coalesce("wtd", "wtp"),
                actual_arrival="arr_at",
                actual_departure=pl.coalesce("dep_at", "pass_at"),
                fault=pl.coalesce("fault", pl.when(service_date.is_null()).then(undated)),
            )
            assembly.add(grid, rows, [ZONE])
    yield from with_lines(assembly.finish())
