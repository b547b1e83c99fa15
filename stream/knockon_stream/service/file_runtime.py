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
from knockon_schemas.files import atomic, sync
from knockon_schemas.messages import Message, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.service.archive import write_at
from knockon_stream.service.batch import OUTPUTS, REQUIRED_OUTPUTS, Batch, Pending
from knockon_stream.service.partition import Partition
from knockon_stream.service.service import Service
from knockon_stream.service.sources import FollowedFile, Journal, Source, piped_lines
from knockon_stream.service.state import Checkpoint, PartitionFolder

log = logging.getLogger(__name__)

HEADER_BYTES = 1024  # left free at the start of a commit, and filled in once the lengths are known
COPY_BYTES = 4 * 1024**2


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
        with closing(source), FileLock(service.state / f"{source.name}.lock", timeout=0):
            _FileRuntime(service, source).run()
    except Timeout:
        raise KnockonError(f"{service.state} is in use by another knockon serve") from None


class _FileRuntime:
    def __init__(self, service: Service, source: Source) -> None:
        self._service, self._source, self._out = service, source, service.settings.out
        self._commit_path = PartitionFolder(service.state, source.name).path / "commit"
        self._pending, self._input_checksum = Pending(), 0

    def run(self) -> None:
        service, source = self._service, self._source
        partition = self._recover()
        while not service.stop.is_set() and not (source.ended and service.settings.once):
            service.health.heartbeat()
            self._pending = pending = self._pending or source.read()
            next_offset = partition.committed.offset if pending.next_offset is None else pending.next_offset
            if partition.recovering and next_offset > partition.offset:
                self._skip_lost_input(partition, next_offset)
            service.advance(partition, pending, self._commit)
            partition.backlog.note(bool(pending) or pending.was_filled, partition.engines)
            service.report_progress()
            if pending.last_taken and len(snapshots := partition.folder.snapshot_offsets()) > 1:
                source.forget_before(snapshots[0])
        for check in partition.station_checks.values():
            check.judge()
        if waiting := sum(engine.stats().waiting_messages for engine in partition.engines.values()):
            log.info("%d messages are still waiting for their plan, or for the clock to be confirmed", waiting)
        if not partition.recovering:  # with no outputs to append again, so that their files can now be moved away
            self._commit(Batch(), partition.committed)
        if service.webhooks:
            service.webhooks.wait_until_sent(service.stop)
        log.info("Stopped after %d lines", partition.committed.offset)
        service.release_partition(source.name)

    def _recover(self) -> Partition:
        try:
            with self._commit_path.open("rb") as commit:
                header = _Header.model_validate_json(commit.readline())
        except FileNotFoundError:
            header = _Header(checkpoint=Checkpoint(0), input_checksum=0, appends=[])
        except ValueError:
            raise KnockonError(f"{self._commit_path}: damaged, or written by a newer knockon") from None
        partition = self._service.take_partition(self._source.name, header.checkpoint)
        self._source.open(partition.offset, header.checkpoint.offset, header.input_checksum)
        self._input_checksum = header.input_checksum
        self._service.retry_until_written(lambda: self._append(header, again=True))
        return partition

    def _skip_lost_input(self, partition: Partition, offset: int) -> None:
        missing = f"lines {partition.offset + 1} to {offset}"
        self._service.health.report("history", f"MESSAGES ARE MISSING: recovery needs {missing}, which are not kept")
        partition.skip_to(offset)

    def _commit(self, batch: Batch, checkpoint: Checkpoint) -> None:
        if self._pending.last_taken:
            self._input_checksum = self._pending.last_taken.fingerprint
        header = self._service.retry_until_written(lambda: self._write_commit(batch, checkpoint))
        self._service.retry_until_written(lambda: self._append(header))

    def _write_commit(self, batch: Batch, checkpoint: Checkpoint) -> _Header:
        header = _Header(checkpoint=checkpoint, input_checksum=self._input_checksum, appends=[])
        with atomic(self._commit_path) as scratch, scratch.open("wb") as commit:
            commit.write(b" " * HEADER_BYTES + b"\n")
            if self._out:
                for name in OUTPUTS:
                    if length := sum(commit.write(f"{text}\n".encode()) for _, _, text in batch.lines([name])):
                        header.appends.append((name, _size(self._out / f"{name}.jsonl"), length))
            commit.seek(0)
            commit.write(header.model_dump_json().encode())
        return header

    def _append(self, header: _Header, again: bool = False) -> None:
        if self._out is None:
            return
        if header.appends:
            with self._commit_path.open("rb") as commit:
                start = len(commit.readline())
                for name, position, length in header.appends:
                    path = self._out / f"{name}.jsonl"
                    if not again or _size(path) >= position:  # else it has been rotated away, with these lines in it
                        commit.seek(start)
                        for done in range(0, length, COPY_BYTES):
                            write_at(path, position + done, commit.read(min(length - done, COPY_BYTES)))
                        sync(path)
                    start += length
        for name in REQUIRED_OUTPUTS:
            if not (path := self._out / f"{name}.jsonl").exists():
                path.touch()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
