"""Rebuild the British histories from their Darwin files: `python -m benchmarks.british_histories COPIES DATA`."""

import sys
from datetime import date
from pathlib import Path

import polars as pl

from knockon_offline.history import read_history

ENDS = {"weymouth": ("WATRLMN", "WEYMTH"), "norwich": ("LIVST", "NRCH")}
PARTS = {"train": (date(2017, 5, 22), date(2017, 9, 3)), "test": (date(2017, 9, 4), date(2017, 10, 1))}


def rebuild(copies: Path, data: Path) -> None:
    (data / "history").mkdir(parents=True, exist_ok=True)
    for railway, (one, other) in ENDS.items():
        names = [f"{a}_{b}_OD_a51_2017_{n}_{n}.csv" for a, b in ((one, other), (other, one)) for n in range(5, 11)]
        found = {name: path for name in names if (path := next(copies.rglob(name), None))}
        if missing := [name for name in names if name not in found]:
            print(f"{railway}: {copies} lacks {', '.join(missing)}", file=sys.stderr)
        if found:
            table = read_history([str(path) for path in found.values()]).table
            for part, days in PARTS.items():
                rows = table.filter(pl.col("service_date").is_between(*days))
                rows.write_parquet(path := data / "history" / f"{railway}-{part}.parquet")
                print(f"{path}: {rows.height:,} rows")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    rebuild(*map(Path, sys.argv[1:]))
