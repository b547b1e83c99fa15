"""Writing a history, in the format that the file's name asks for."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import atomic
from knockon_schemas.history_table import COORDINATES, FLAGS, RUN_LABELS, STOP_LABELS, canonical, zone_of
from knockon_schemas.messages import DEFAULT_NETWORK, Message, dump_message
from knockon_stream.inputs.history.playback import to_messages
from knockon_stream.inputs.tables import write_csv


def output_format(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in ("parquet", "csv", "jsonl"):
        raise KnockonError(f"{path}: the name must end in .parquet, .csv or .jsonl")
    if path.is_dir():
        raise KnockonError(f"{path}: is a folder")
    return suffix


def write_history(table: pl.DataFrame, path: Path, network: str = DEFAULT_NETWORK) -> None:
    """Write Parquet, CSV or messages. Optional columns that say nothing are left out."""
    path = Path(path)
    kind = output_format(path)
    if kind == "jsonl":
        write_messages(to_messages(table, network), path)
        return
    table = canonical(table)
    silent = {name for name in (*RUN_LABELS, *STOP_LABELS, *COORDINATES) if not table[name].count()}
    silent |= {name for name, usual in FLAGS.items() if (table[name] == usual).all()}
    if "route_id" not in silent:  # on its own, it would be read as the line too
        silent.discard("line")
    table = table.drop(silent)
    if kind == "csv":  # an offset alone does not name the zone
        write_csv(table.with_columns(timezone=pl.lit(zone_of(table))), path)
    else:
        with atomic(path) as scratch:
            table.write_parquet(scratch)


def write_messages(messages: Iterable[Message], path: Path) -> int:
    """Write one message a line, and return how many."""
    count = 0
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        for message in messages:
            file.write(dump_message(message) + "\n")
            count += 1
    return count
