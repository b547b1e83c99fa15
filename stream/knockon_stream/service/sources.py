"""Input with no broker: a file that grows, or a journal of what a pipe or a feed has said. An offset counts lines."""

import codecs
import os
import queue
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import BinaryIO, Protocol

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.files import sync
from knockon_schemas.messages import Message, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.service.archive import write_at
from knockon_stream.service.batch import MOST_PENDING_BYTES, MOST_PENDING_RECORDS, Pending, Record
from knockon_stream.service.service import Service

IDLE_SECONDS = 0.02
SEGMENT_LINES = 20_000
INPUT, REJECTED = b"+", b"!"  # how a line of the journal begins
NOT_JSON_LINES = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"\x1f\x8b", b"PAR1", b"PK\x03\x04")


class Source(Protocol):
    name: str  # of its partition
    ended: bool  # whether the last read found nothing more

    def open(self, offset: int, committed_offset: int, committed_checksum: int) -> None:
        """Go to `offset`, having made sure that this is the input that was read up to `committed_offset`."""

    def read(self) -> Pending:
        """The next records, waiting a moment if there are none."""

    def forget_before(self, offset: int) -> None:
        """No recovery will start before `offset`."""

    def close(self) -> None: ...


def read_line(file: BinaryIO) -> bytes:
    """The next line with its ending, if it has one. Of an oversized line, only enough to reject it."""
    line = rest = file.readline(limits.MAX_MESSAGE_BYTES + 8)
    while len(line) > limits.MAX_MESSAGE_BYTES and rest and not rest.endswith(b"\n"):
        rest = file.readline(limits.MAX_MESSAGE_BYTES)
    return line + b"\n" if rest is not line and rest else line


def without_line_ending(line: bytes) -> bytes:
    return line.rstrip(b"\r\n").removeprefix(codecs.BOM_UTF8)


def piped_lines(descriptor: int = 0) -> Iterator[bytes]:
    with os.fdopen(descriptor, "rb", closefd=False) as pipe:  # sys.stdin, if a thread waits on it, upsets the exit
        while line := read_line(pipe):
            yield without_line_ending(line)


class FollowedFile:
    """A file of messages that another program appends to."""

    name = "file"

    def __init__(self, path: Path, once: bool) -> None:
        self.ended = False
        self._checksum = 0
        self._path, self._once, self._offset = path, once, 0
        self._ending_due = False  # the last line was taken without its ending
        if path.exists() and not path.is_file():
            raise KnockonError(f"{path}: not a regular file. To read a pipe, use --events -")
        self._file = path.open("rb")
        start = self._file.read(4)
        self._file.seek(0)
        if start.startswith(NOT_JSON_LINES) or path.suffix.lower() in (".csv", ".tsv"):
            self.close()
            raise KnockonError(f"{path}: not UTF-8 JSON lines. Make some with: knockon convert {path} --out FILE.jsonl")

    def open(self, offset: int, committed_offset: int, committed_checksum: int) -> None:
        self._pass_over(offset)
        start = self._file.tell(), self._offset, self._checksum
        self._pass_over(committed_offset - offset)
        if (self._offset, self._checksum) != (committed_offset, committed_checksum):
            raise KnockonError(
                f"{self._path} does not begin with the {committed_offset} lines that have been served already. "
                "To start on other input, give other --state and --out folders."
            )
        position, self._offset, self._checksum = start
        self._file.seek(position)

    def read(self) -> Pending:
        now, lines = time.time(), self._lines(finished=self._once)
        pending = Pending(
            Record(self._offset - 1, line, f"{self._path}:{self._offset}", now, fingerprint=self._checksum)
            for line in lines
        )
        self.ended = not pending
        if self.ended and not self._once:
            self._check_same_file()
            time.sleep(IDLE_SECONDS)
        return pending

    def forget_before(self, offset: int) -> None:
        """The file is not ours to shorten."""

    def close(self) -> None:
        self._file.close()

    def _pass_over(self, count: int) -> None:
        for _ in islice(self._lines(finished=True), count):
            pass

    def _lines(self, finished: bool) -> Iterator[bytes]:
        """Unless the file is `finished`, a last line with no ending is still being written, and is left."""
        while True:
            start, line = self._file.tell(), read_line(self._file)
            if not line or not (finished or line.endswith(b"\n")):
                self._file.seek(start)
                return
            was_due, self._ending_due = self._ending_due, not line.endswith(b"\n")
            line = without_line_ending(line)
            if was_due and not line:
                continue
            self._offset, self._checksum = self._offset + 1, zlib.crc32(line, self._checksum)
            yield line

    def _check_same_file(self) -> None:
        opened = os.fstat(self._file.fileno())
        if opened.st_size < self._file.tell() or not os.path.samestat(opened, self._path.stat()):
            raise KnockonError(
                f"{self._path} was shortened or replaced while being read. "
                f"To follow a file that is rotated: tail -F {self._path} | knockon serve --events -"
            )


class Journal:
    """Lines that cannot be read twice. Each is written to STATE/journal/FIRST_OFFSET.log before it is used."""

    name = "journal"

    def __init__(self, service: Service, lines: Iterable[bytes | Rejection], label: str) -> None:
        self.ended = False
        self._service, self._label = service, label
        self._folder = service.state / "journal"
        self._arrivals: queue.Queue[tuple[bytes, float] | Exception | None] = queue.Queue(MOST_PENDING_RECORDS)
        self._bytes_queued = self._bytes_journalled = 0  # ever; each is counted by one thread
        self._reader = threading.Thread(target=self._queue_input, args=(lines,), name="input", daemon=True)
        self._failure: Exception | None = None
        self._input_over = False
        self._kept: Iterator[Record] = iter(())
        self._offset = 0
        self._segment_start: int | None = None  # each start opens a new segment, leaving any torn line behind
        self._segment_bytes = 0

    def open(self, offset: int, committed_offset: int, committed_checksum: int) -> None:
        self._offset = committed_offset
        self._kept = self._read_segments(offset)
        self._reader.start()

    def read(self) -> Pending:
        if pending := Pending(self._kept):
            return pending
        if self._failure:
            raise self._failure
        for record in self._journal_queued(IDLE_SECONDS):
            pending.add(record)
        self.ended = self._input_over and not pending and not self._failure
        return pending

    def forget_before(self, offset: int) -> None:
        starts = self._segment_starts()
        for start, following in pairwise(starts):
            if following <= offset:
                self._segment(start).unlink()

    def tell(self, messages: Sequence[Message]) -> None:
        """Add to the input, from any thread."""
        for message in messages:
            self._arrivals.put((INPUT + dump_message(message).encode(), time.time()))

    def close(self) -> None:
        """Write down what has come in but is not processed yet, for the next start."""
        if self._reader.ident is not None:
            for _ in self._kept:  # to find where the journal ends
                pass
            self._journal_queued(0)

    def _queue_input(self, lines: Iterable[bytes | Rejection]) -> None:
        stop = self._service.stop
        try:
            for line in lines:
                entry = REJECTED + line.model_dump_json().encode() if isinstance(line, Rejection) else INPUT + line
                self._arrivals.put((entry, time.time()))
                self._bytes_queued += len(entry)
                while self._bytes_queued - self._bytes_journalled > MOST_PENDING_BYTES and not stop.wait(IDLE_SECONDS):
                    pass
                if stop.is_set():
                    break
            self._arrivals.put(None)
        except Exception as error:  # raised again on the main thread
            self._arrivals.put(error)

    def _journal_queued(self, wait_seconds: float) -> list[Record]:
        records: list[Record] = []
        entries: list[bytes] = []
        try:
            while len(records) <= MOST_PENDING_RECORDS:
                arrival = self._arrivals.get(timeout=0 if records else wait_seconds)
                if not isinstance(arrival, tuple):
                    self._input_over, self._failure = True, arrival
                    break
                entries.append(arrival[0] + b"\n")
                records.append(self._record(self._offset + len(records), *arrival))
        except queue.Empty:
            pass
        if records:
            if self._segment_start is None or self._offset - self._segment_start >= SEGMENT_LINES:
                self._segment_start, self._segment_bytes = self._offset, 0
            segment, content = self._segment(self._segment_start), b"".join(entries)
            self._service.retry_until_written(lambda: self._append(segment, content))
            self._offset += len(records)
            self._segment_bytes += len(content)
            self._bytes_journalled += len(content) - len(entries)
        return records

    def _append(self, segment: Path, content: bytes) -> None:
        write_at(segment, self._segment_bytes, content)
        sync(segment)
        if not self._segment_bytes:
            sync(self._folder)

    def _read_segments(self, offset: int) -> Iterator[Record]:
        for start in self._segment_starts():
            with self._segment(start).open("rb") as segment:
                for number, line in enumerate(segment, start):
                    if number >= offset and line.endswith(b"\n"):
                        self._offset = max(self._offset, number + 1)
                        yield self._record(number, line[:-1], time.time())

    def _record(self, offset: int, entry: bytes, arrived_at: float) -> Record:
        rejection = Rejection.model_validate_json(entry[1:]) if entry.startswith(REJECTED) else None
        return Record(offset, entry[1:], f"{self._label}:{offset + 1}", arrived_at, rejection=rejection)

    def _segment_starts(self) -> list[int]:
        return sorted(int(path.stem) for path in self._folder.glob("[0-9]*.log"))

    def _segment(self, start: int) -> Path:
        return self._folder / f"{start:015d}.log"
