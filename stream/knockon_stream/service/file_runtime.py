"""`serve --events` and `serve --feed`: the same service with no broker.

A program that follows its output files never sees a line that is later taken back.
"""

import logging
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Message, dump_message
from knockon_schemas.outputs import Rejection
from knockon_stream.service.batch import Batch, Pending
from knockon_stream.service.commit_file import CommitFile
from knockon_stream.service.partition import Partition
from knockon_stream.service.service import Service
from knockon_stream.service.sources import FollowedFile, Journal, Source, piped_lines
from knockon_stream.service.state import Checkpoint, PartitionFolder

log = logging.getLogger(__name__)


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
    if isinstance(source, Journal):
        service.tell = source.tell
    try:
        with closing(source), FileLock(service.state / f"{source.name}.lock", timeout=0):
            _FileRuntime(service, source).run()
    except Timeout:
        raise KnockonError(f"{service.state} is in use by another knockon serve") from None


class _FileRuntime:
    def __init__(self, service: Service, source: Source) -> None:
        self._service, self._source = service, source
        self._commit_file = CommitFile(
            PartitionFolder(service.state, source.name).path / "commit", service.settings.out
        )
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
        header = self._commit_file.header
        partition = self._service.take_partition(self._source.name, header.checkpoint)
        self._source.open(partition.offset, header.checkpoint.offset, header.input_checksum)
        self._input_checksum = header.input_checksum
        self._service.retry_until_written(self._commit_file.append_outputs)
        return partition

    def _skip_lost_input(self, partition: Partition, offset: int) -> None:
        missing = f"lines {partition.offset + 1} to {offset}"
        self._service.health.report("history", f"MESSAGES ARE MISSING: recovery needs {missing}, which are not kept")
        partition.skip_to(offset)

    def _commit(self, batch: Batch, checkpoint: Checkpoint) -> None:
        if self._pending.last_taken:
            self._input_checksum = self._pending.last_taken.fingerprint
        self._service.retry_until_written(lambda: self._commit_file.write(batch, checkpoint, self._input_checksum))
        self._service.retry_until_written(self._commit_file.append_outputs)
