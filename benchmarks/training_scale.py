"""How the cost of `train` grows: the Norwich history, and ten copies of it laid end to end."""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks._commands import knockon
from knockon_stream.inputs.history import TIMES


def measure(data: Path) -> dict:
    once = data / "history/norwich-train.parquet"
    with tempfile.TemporaryDirectory() as scratch:
        table, tenfold = pl.scan_parquet(once), Path(scratch, "tenfold.parquet")
        # A year of whole weeks apart, so that weekdays and summer time stay as they were.
        copies = (table.with_columns(pl.col("service_date", *TIMES) - timedelta(weeks=52 * n)) for n in range(10))
        pl.concat(copies).sink_parquet(tenfold)
        small, large = (knockon("train", path, "--models", Path(scratch, path.stem)) for path in (once, tenfold))
    return {"once": small._asdict(), "ten times": large._asdict(), "ratio": round(large.wall_s / small.wall_s, 1)}
