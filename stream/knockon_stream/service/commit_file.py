"""With no broker, a commit is one file, STATE/partitions/NAME/commit, which holds the checkpoint and the outputs.

Once it is renamed into place, the outputs are appended to the files in --out. Each goes at a recorded position, so that
doing it again after a crash is harmless. An output file may be moved away at any time, above all while the disk is
full. It then ends in a whole line, and the lines that it lacks go in its successor.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO, Literal

from pydantic import BaseModel

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import atomic
from knockon_stream.service.batch import OUTPUTS, REQUIRED_OUTPUTS, Batch
from knockon_stream.service.state import Checkpoint

HEADER_BYTES = 1024  # kept at the start of a commit, so that the header can be changed in place on a full disk
COPY_BYTES = 4 * 1024**2


class Header(BaseModel):
    """The first line of a commit. The outputs follow it, file by file."""

    format: Literal[1] = 1
    checkpoint: Checkpoint
    input_checksum: int
    appends: list[tuple[str, int, int]]  # an output's name, the position in its file, and the length in bytes
    written: dict[str, int] = {}  # how many of those bytes are known to be out; after a crash it may not say


class CommitFile:
    """After an OSError, `write` and `append_outputs` may each be called again."""

    def __init__(self, path: Path, out: Path | None) -> None:
        self._path, self._out = path, out
        try:
            with path.open("rb") as commit:
                self.header = Header.model_validate_json(commit.readline())
        except FileNotFoundError:
            self.header = Header(checkpoint=Checkpoint(0), input_checksum=0, appends=[])
        except ValueError:
            raise KnockonError(f"{path}: damaged, or written by a newer knockon") from None

    def write(self, batch: Batch, checkpoint: Checkpoint, input_checksum: int) -> None:
        header = Header(checkpoint=checkpoint, input_checksum=input_checksum, appends=[])
        with atomic(self._path) as scratch, scratch.open("wb") as commit:
            commit.write(b" " * HEADER_BYTES + b"\n")
            if self._out:
                for name in OUTPUTS:
                    if length := sum(commit.write(f"{text}\n".encode()) for _, _, text in batch.lines([name])):
                        header.appends.append((name, _size(self._out / f"{name}.jsonl"), length))
            _write_header(commit, header)
        header.written = {name: 0 for name, _, _ in header.appends}
        self.header = header

    def append_outputs(self) -> None:
        if self._out is None:
            return
        if self.header.appends:
            with self._path.open("r+b") as commit:
                try:
                    self._append_each(commit, self._out)
                finally:
                    _write_header(commit, self.header)
        for name in REQUIRED_OUTPUTS:
            if not (path := self._out / f"{name}.jsonl").exists():
                path.touch()

    def _append_each(self, commit: BinaryIO, out: Path) -> None:
        end = HEADER_BYTES + 1
        for index, (name, position, length) in enumerate(self.header.appends):
            path, done, end = out / f"{name}.jsonl", self.header.written.get(name), end + length
            if done == length or (done is None and _size(path) < position):  # moved after a crash, with these lines
                continue
            done = done or 0
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            try:
                with path.open("r+b", buffering=0) as file:
                    if (size := file.seek(0, os.SEEK_END)) < position + done:  # it is a successor
                        position = size - done
                        self.header.appends[index] = name, position, length
                        _write_header(commit, self.header)
                    file.seek(position + done)
                    commit.seek(end - length + done)
                    try:
                        for lines in _whole_lines(commit, end):
                            _write_whole_lines(file, lines)
                    finally:
                        os.fsync(file.fileno())
                        self.header.written[name] = file.tell() - position
            except OSError as error:
                error.filename = str(path)
                raise


def _write_header(commit: BinaryIO, header: Header) -> None:
    commit.seek(0)
    commit.write(header.model_dump_json().encode().ljust(HEADER_BYTES))
    commit.flush()


def _whole_lines(commit: BinaryIO, end: int) -> Iterator[bytes]:
    while lines := commit.read(min(end - commit.tell(), COPY_BYTES)):
        yield lines if lines.endswith(b"\n") else lines + commit.readline()


def _write_whole_lines(file: FileIO, lines: bytes) -> None:
    """If the disk takes only some, the part of a line that it took is cut off again."""
    start, count = file.tell(), 0
    try:
        while count < len(lines):
            count += file.write(memoryview(lines)[count:])
    except OSError:
        if (whole := lines.rfind(b"\n", 0, count) + 1) < count:
            with suppress(OSError):
                file.seek(file.truncate(start + whole))
        raise


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
