"""How fast a history table becomes messages, beside parsing the same messages from JSON, and in how much memory."""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import polars as pl

from knockon_stream.inputs.history import TIMES, write_history
from knockon_stream.inputs.opening import read_messages


def _read(path: Path) -> dict:
    started_s = process_time()
    messages = sum(1 for _ in read_messages(path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"messages": messages, "cpu_s": round(process_time() - started_s, 2), "peak_mb": peak // 10**6}


def _write(history: Path, folder: Path) -> dict[str, Path]:
    table = pl.read_parquet(history)
    paths = {name: folder / f"history.{name}" for name in ("parquet", "csv", "jsonl")}
    for path in paths.values():
        write_history(table, path)
    copies = (table.with_columns(pl.col("service_date", *TIMES) + timedelta(weeks=20 * n)) for n in range(10))
    write_history(pl.concat(copies), tenfold := folder / "tenfold.parquet")
    return {**paths, "parquet, ten times as long": tenfold}


def measure(data: Path) -> dict:
    # A process for each task, so that each peak is its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        paths = pool.submit(_write, data / "history/weymouth-train.parquet", Path(folder)).result()
        results = dict(zip(paths, pool.map(_read, paths.values()), strict=True))
    baseline = results["jsonl"]["cpu_s"] / results["jsonl"]["messages"]
    return {
        name: {**result, "cpu_a_message_against_jsonl": round(result["cpu_s"] / result["messages"] / baseline, 2)}
        for name, result in results.items()
    }
