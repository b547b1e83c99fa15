"""Messages kept in a scratch file, so that a slow recording is read once and can then be played many times."""

import tempfile
import weakref
import zlib
from array import array
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path

import numpy as np

from knockon_schemas.files import writing_to
from knockon_schemas.messages import MESSAGE, Blockage, Clock, Connection, Demand, Message, dump_message

RunKey = tuple[date, str]

MESSAGES_PER_BLOCK = 2_000


class Spool:
    """Holds compressed blocks of JSON lines. All that stays in memory of a message is a number for its run."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="knockon-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._block_ends = [0]
        self._unwritten: list[str] = []
        self._numbers: dict[tuple[str, RunKey | None], int] = {}  # by network and run
        self._owners = array("I")

    def add(self, message: Message) -> None:
        run: RunKey | None = None
        if isinstance(message, Connection):
            run = message.from_service_date, message.from_train_id
        elif not isinstance(message, Blockage | Clock | Demand):
            run = message.service_date, message.train_id
        self._owners.append(self._numbers.setdefault((message.network, run), len(self._numbers)))
        self._unwritten.append(dump_message(message))
        if len(self._unwritten) == MESSAGES_PER_BLOCK:
            with writing_to(Path(tempfile.gettempdir())):
                self._file.seek(self._block_ends[-1])
                self._file.write(zlib.compress("\n".join(self._unwritten).encode(), 1))
                self._file.flush()
            self._block_ends.append(self._file.tell())
            self._unwritten.clear()

    def messages(self, network: str, is_wanted: Callable[[RunKey], bool] | None = None) -> Iterator[Message]:
        """Those of some runs, with the clocks and passenger counts among them and the one that follows the last."""
        owners = np.asarray(self._owners)
        of_runs = [
            its_network == network and run is not None and (is_wanted is None or is_wanted(run))
            for its_network, run in self._numbers
        ]
        kept, clocks = np.array(of_runs)[owners], np.flatnonzero(owners == self._numbers.get((network, None), -1))
        if is_wanted is not None:
            if not kept.any():
                return
            first, last = np.searchsorted(clocks, np.flatnonzero(kept)[[0, -1]])
            clocks = clocks[first : last + 1]
        kept[clocks] = True
        for block, start in enumerate(range(0, len(kept), MESSAGES_PER_BLOCK)):
            if wanted := np.flatnonzero(kept[start : start + MESSAGES_PER_BLOCK]).tolist():
                lines = self._lines(block)
                yield from (MESSAGE.validate_json(lines[index]) for index in wanted)

    def _lines(self, block: int) -> list[str]:
        if block + 1 == len(self._block_ends):
            return self._unwritten
        start, end = self._block_ends[block : block + 2]
        self._file.seek(start)
        return zlib.decompress(self._file.read(end - start)).decode().split("\n")
