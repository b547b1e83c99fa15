"""Any input to a history table or a file of messages."""

import logging
from collections.abc import Iterator
from pathlib import Path

from knockon_offline.history.reading import read_history
from knockon_schemas.files import write_atomically
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history import RUN, write_history, write_messages
from knockon_stream.inputs.history.write import output_format
from knockon_stream.inputs.opening import Inputs, read_messages
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions

log = logging.getLogger(__name__)


def convert(inputs: Inputs, out: Path, options: ReadOptions = DEFAULTS, rejected_out: Path | None = None) -> str:
    """Write `inputs` in the format that the name `out` asks for, and say what was written."""
    rejected: list[Rejection] = []

    def messages() -> Iterator[Message]:
        for item in read_messages(inputs, options):
            if isinstance(item, Rejection):
                rejected.append(item)
            else:
                yield item[1]

    if output_format(out) == "jsonl":
        written = f"{write_messages(messages(), out):,} messages"
        log_unused(rejected)
    else:
        history = read_history(inputs, options, table_only=True)
        table, rejected = history.table, history.rejected
        write_history(table, out)
        days = table["service_date"]
        written = f"{table.height:,} stops of {table.n_unique(RUN):,} runs, {days.min()!s} to {days.max()!s},"
        log_unused(rejected, history.skipped)
        for what, count in history.beyond_table.most_common():
            advice = "To keep them, write a .jsonl file."
            log.warning("Left out %s %s, which a history table cannot hold. %s", f"{count:,}", what, advice)
    if rejected_out is not None:
        write_atomically(rejected_out, "".join(f"{rejection.model_dump_json()}\n" for rejection in rejected))
    return f"Wrote {written} to {out}"
