"""The accepted messages, kept for training: STATE/archive/NETWORK/SERVICE_DATE/PARTITION-OFFSET.jsonl.

Only committed messages are written, and each has a fixed place in a fixed file. Recovery therefore writes the same
bytes to the same places again, which fills in what a crash left out and doubles nothing.

The clocks that end a feed's polls are kept too, under their own dates, so that training can tell what was known when.
"""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from urllib.parse import unquote

from knockon_schemas.files import folder_name, sync
from knockon_schemas.messages import Blockage, Clock, Connection, Demand, Message, dump_message

OPEN_DAYS_PER_NETWORK = 32


@dataclass
class DayFile:
    network: str
    day: date
    first_offset: int
    size_bytes: int = 0


class ArchiveWriter:
    """One partition's share of the archive. A snapshot holds its `files()`."""

    def __init__(self, state: Path, partition: str, files: Iterable[DayFile] = ()) -> None:
        self._state = state
        self._partition = partition
        self._open: dict[str, dict[date, DayFile]] = defaultdict(dict)
        for file in files:
            self._open[file.network][file.day] = file
        self._unwritten: dict[tuple[str, date, int], tuple[int, list[bytes]]] = {}
        self._unsynced: set[Path] = set()

    def files(self) -> list[DayFile]:
        return [replace(file) for days in self._open.values() for file in days.values()]

    def add(self, message: Message, offset: int) -> None:
        if isinstance(message, Clock) and not message.ends_poll:
            return
        if isinstance(message, Connection):
            day = message.from_service_date
        else:
            day = message.time.date() if isinstance(message, Blockage | Clock | Demand) else message.service_date
        days = self._open[message.network]
        if day not in days:
            if len(days) >= OPEN_DAYS_PER_NETWORK:
                del days[next(iter(days))]
            days[day] = DayFile(message.network, day, offset)
        file = days[day]
        line = dump_message(message).encode() + b"\n"
        _, lines = self._unwritten.setdefault((file.network, day, file.first_offset), (file.size_bytes, []))
        lines.append(line)
        file.size_bytes += len(line)

    def write(self) -> None:
        """Write what has been added, once it is committed. After an OSError it may be called again."""
        for (network, day, first_offset), (position, lines) in list(self._unwritten.items()):
            path = network_folder(self._state, network) / str(day) / f"{self._partition}-{first_offset:015d}.jsonl"
            write_at(path, position, b"".join(lines))
            self._unsynced.update((path, path.parent))
            del self._unwritten[network, day, first_offset]

    def start_new_files(self, offset: int) -> None:
        """When the offsets from `offset` on are to be used again: write over nothing that the first use left."""
        self._open.clear()
        for path in self._state.glob(f"archive/*/*/{self._partition}-{'[0-9]' * 15}.jsonl"):
            if int(path.stem.rpartition("-")[2]) >= offset:
                path.rename(path.with_stem(f"{path.stem}-truncated-{time.time_ns()}"))

    def sync(self) -> None:
        for path in self._unsynced:
            with suppress(FileNotFoundError):  # pruned meanwhile
                sync(path)
        self._unsynced.clear()


def write_at(path: Path, position: int, content: bytes) -> None:
    """Write at a byte position, or at the end of a file that somebody has since shortened or removed."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    try:
        with path.open("r+b") as file:
            file.seek(min(position, path.stat().st_size))
            file.write(content)
    except OSError as error:
        error.filename = str(path)
        raise


def network_folder(state: Path, network: str) -> Path:
    return state / "archive" / folder_name(network)


def archived_networks(state: Path) -> list[str]:
    return sorted(unquote(path.name) for path in state.glob("archive/*") if path.is_dir())


def archived_days(state: Path, network: str) -> dict[date, Path]:
    """The folder of each service date, oldest first."""
    folders = sorted(network_folder(state, network).glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"))
    return {date.fromisoformat(folder.name): folder for folder in folders}
