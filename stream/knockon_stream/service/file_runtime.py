"""`serve --events` and `serve --feed`: the same service with no broker.

A commit is the rename of STATE/partitions/NAME/commit, which holds the checkpoint and the batch's outputs. Only then
are they appended to the files in --out, each at a recorded position, so that doing it again after a crash is harmless.
A program that follows those files never sees a line that is later taken back.
"""

import logging
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import sync, write_atomically
from knockon_schemas.messages import Message, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.service.archive import write_at
from knockon_stream.service.batch import OUTPUTS, Batch
from knockon_stream.service.partition import Partition
from knockon_stream.service.service import Service
from knockon_stream.service.sources import FollowedFile, Journal, Source, piped_lines
from knockon_stream.service.state import Checkpoint, PartitionFolder

log = logging.getLogger(__name__)


class _Header(BaseModel):
    """The first line of a commit. The outputs follow it, file by file."""

    format: Literal[1] = 1
    checkpoint: Checkpoint
    input_checksum: int
    appends: list[tuple[str, int, int]]  # an output's name, the position in its file, and the length in bytes


def run_file(service: Service, events: str) -> None:
    """Serve a file of messages, or standard input for `-`."""
    if events == "-":
        _run(service, Journal(service, piped_lines(), "standard input"))
    else:
        _run(service, FollowedFile(Path(events), service.settings.once))


def run_messages(service: Service, messages: Iterable[Message | Rejection], label: str = "feed") -> None:
    """Serve any source of messages. It is read on a thread of its own, so it may wait between them."""
    lines = (item if isinstance(item, Rejection) else dump_message(item).encode() for item in messages)
    _run(service, Journal(service, lines, label))


def _run(service: Service, source: Source) -> None:
    try:
        with FileLock(service.state / f"{source.name}.lock", timeout=0), closing(source):
            _FileRuntime(service, source).run()
    except Timeout:
        raise KnockonError(f"{service.state} is in use by another knockon serve") from None


class _FileRuntime:
    def __init__(self, service: Service, source: Source) -> None:
        self._service, self._source, self._out = service, source, service.settings.out
        self._commit_path = PartitionFolder(service.state, source.name).path / "commit"

    def run(self) -> None:
        service, source = self._service, self._source
        partition = self._recover()
        while not service.stop.is_set() and not (source.ended and service.settings.once):
            service.health.beat()
            records = source.read()
            if partition.recovering and (not records or records[0].offset > partition.offset):
                self._skip_lost_input(partition, records[0].offset if records else partition.committed.offset)
            service.advance(partition, records, self._commit)
            service.report_progress()
            if records and len(snapshots := partition.folder.snapshot_offsets()) > 1:
                source.forget_before(snapshots[0])
        if waiting := sum(engine.stats().waiting_messages for engine in partition.engines.values()):
            log.info("%d messages are still waiting for their plan, or for the clock to be confirmed", waiting)
        if not partition.recovering:  # with no outputs to append again, so that their files can now be moved away
            self._commit(Batch(), partition.committed)
        log.info("Stopped after %d lines", partition.committed.offset)
        service.release(source.name)

    def _recover(self) -> Partition:
        try:
            first_line, _, outputs = self._commit_path.read_bytes().partition(b"\n")
            header = _Header.model_validate_json(first_line)
        except FileNotFoundError:
            header, outputs = _Header(checkpoint=Checkpoint(0), input_checksum=0, appends=[]), b""
        except ValueError:
            raise KnockonError(f"{self._commit_path}: damaged, or written by a newer knockon") from None
        partition = self._service.hold(self._source.name, header.checkpoint)
        self._source.open(partition.offset, header.checkpoint.offset, header.input_checksum)
        self._service.insist(lambda: self._append(header, outputs, again=True))
        return partition

    def _skip_lost_input(self, partition: Partition, offset: int) -> None:
        missing = f"lines {partition.offset + 1} to {offset}"
        self._service.health.report("history", f"MESSAGES ARE MISSING: recovery needs {missing}, which are not kept")
        partition.skip_to(offset)

    def _commit(self, batch: Batch, checkpoint: Checkpoint) -> None:
        appends, contents = [], []
        if self._out:
            lines: dict[str, list[str]] = {name: [] for name in OUTPUTS}
            for name, _, text in batch.lines():
                lines[name].append(f"{text}\n")
            for name in filter(lines.get, OUTPUTS):
                contents.append("".join(lines[name]).encode())
                appends.append((name, _size(self._out / f"{name}.jsonl"), len(contents[-1])))
        header = _Header(checkpoint=checkpoint, input_checksum=self._source.checksum, appends=appends)
        outputs = b"".join(contents)
        commit = header.model_dump_json().encode() + b"\n" + outputs
        self._service.insist(lambda: write_atomically(self._commit_path, commit))
        self._service.insist(lambda: self._append(header, outputs))

    def _append(self, header: _Header, outputs: bytes, again: bool = False) -> None:
        if self._out is None:
            return
        start = 0
        for name, position, length in header.appends:
            path = self._out / f"{name}.jsonl"
            if not again or _size(path) >= position:  # else it has been rotated away, with these lines in it
                write_at(path, position, outputs[start : start + length])
                sync(path)
            start += length
        for name in OUTPUTS:
            if not (path := self._out / f"{name}.jsonl").exists():
                path.touch()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
