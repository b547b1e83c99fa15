"""Belgium's raw punctuality files from Infrabel: a row for each train and measuring point, in no order."""

import polars as pl

from knockon_stream.inputs.formats.archives import Archive
from knockon_stream.inputs.tables import Column

_TIMES = [(kind, event) for kind in ("PLANNED", "REAL") for event in ("ARR", "DEP")]
_COLUMNS = (
    Column("DATDEP", "date"),
    Column("TRAIN_NO"),
    Column("PTCAR_LG_NM_NL"),
    *(Column(f"{kind}_DATE_{event}", "date", may_be_empty=True) for kind, event in _TIMES),
    *(Column(f"{kind}_TIME_{event}", "stamp", may_be_empty=True) for kind, event in _TIMES),
    *(Column(name, required=False) for name in ("RELATION", "PTCAR_NO", "THOP1_COD")),
)
_RUNS_THROUGH = ("D", "P")


def _stamp(kind: str, event: str) -> pl.Expr:
    """A clock time with the date beside it. Without one, it is dated as in any table."""
    time = pl.col(f"{kind}_TIME_{event}")
    local = pl.col(f"{kind}_DATE_{event}").cast(pl.Datetime("us")) + pl.duration(seconds=time.struct["clock_s"])
    dated = time.struct.with_fields(local=local, clock_s=pl.lit(None, pl.Int64))
    return pl.when(local.is_null()).then(time).otherwise(dated)


def _reshaped(rows: pl.DataFrame) -> pl.DataFrame:
    passes = pl.col("THOP1_COD").is_in(_RUNS_THROUGH).fill_null(False) & pl.col("PLANNED_TIME_DEP").is_not_null()
    rows = rows.select(
        "row",
        "fault",
        service_date="DATDEP",
        train_id="TRAIN_NO",
        station="PTCAR_LG_NM_NL",
        stop_id="PTCAR_NO",
        line="RELATION",
        train_class=pl.col("RELATION").str.extract(r"^(\p{L}+)"),
        passes=passes,
        scheduled_arrival=pl.when(~passes).then(_stamp("PLANNED", "ARR")),
        scheduled_departure=_stamp("PLANNED", "DEP"),
        actual_arrival=pl.when(~passes).then(_stamp("REAL", "ARR")),
        actual_departure=_stamp("REAL", "DEP"),
    )
    # Points that are due in the same minute stay in this order.
    return rows.sort(pl.coalesce("actual_arrival", "actual_departure").struct["local"], maintain_order=True)


_ARCHIVE = Archive("Europe/Brussels", _COLUMNS, _reshaped, is_in_running_order=False)
recognises, read = _ARCHIVE.recognises, _ARCHIVE.read
