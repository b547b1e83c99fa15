"""One ordered stream of input, with an engine for each network in it. It knows nothing of where the input is kept."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from pathlib import Path

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import folder_name
from knockon_schemas.messages import DEFAULT_NETWORK, InvalidMessage, Message, parse_message
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine import Engine
from knockon_stream.models.files import Models
from knockon_stream.networks.engines import NO_ROOM, NetworkEngines
from knockon_stream.networks.station_check import StationCheck
from knockon_stream.service.archive import ArchiveWriter
from knockon_stream.service.batch import MOST_BATCH_SECONDS, Batch, Record
from knockon_stream.service.keeping_up import Backlog, ClockCheck
from knockon_stream.service.library import ModelLibrary
from knockon_stream.service.settings import Settings
from knockon_stream.service.state import DAMAGE, Checkpoint, Manifest, PartitionFolder, Snapshot, Swap
from knockon_stream.service.webhooks import Outbox, Sender

log = logging.getLogger(__name__)

QUOTED_BYTES = 128 * 1024  # of a rejected input: escaped as JSON, it must still fit in a Kafka record
QUOTED_BYTES_IF_OVERSIZED = 1000
MAX_FILE_NAME_BYTES = 255


class Partition:
    """Feed it the records from `offset` on. Those before `committed.offset` are a recovery, and give no output."""

    def __init__(
        self,
        name: str,
        state: Path,
        library: ModelLibrary,
        settings: Settings,
        lock: threading.RLock,
        webhooks: Sender | None,
        on_new_network: Callable[[str], None],
    ) -> None:
        self.name = name
        self.folder = PartitionFolder(state, name)
        self.archive = ArchiveWriter(state, name)
        self.outbox = Outbox(self.folder.path, webhooks, settings) if webhooks else None
        self.backlog = Backlog()
        self.clock_checks: dict[str, ClockCheck] = defaultdict(ClockCheck)
        self.offset = 0
        self.committed = Checkpoint(0)
        self.requires_key = False  # whether a record's key must be its network
        self._state, self._library, self._settings, self._lock = state, library, settings, lock
        self._on_new_network = on_new_network
        self._networks = NetworkEngines(settings.engine)
        self._swaps: list[Swap] = []
        self._swaps_to_repeat: deque[Swap] = deque()
        self._swaps_written = 0

    @property
    def engines(self) -> dict[str, Engine]:
        """By network, for reading."""
        return self._networks.by_network

    @property
    def station_checks(self) -> dict[str, StationCheck]:
        return self._networks.station_checks

    @property
    def recovering(self) -> bool:
        return self.offset < self.committed.offset

    @property
    def uncommitted(self) -> bool:
        return self.offset > self.committed.offset or len(self._swaps) > self._swaps_written

    def recover(self, committed: Checkpoint | None) -> None:
        """Load the newest sound snapshot that is not beyond the commit, and line up the swaps made since."""
        if committed is not None and not committed.swap_list:
            self.folder.forget_after(committed.offset)
        for offset in reversed(self.folder.snapshot_offsets()):
            if committed is not None and offset > committed.offset:
                continue
            try:
                self._restore(self.folder.read_snapshot(offset))
                break
            except DAMAGE as error:
                log.error("%s is damaged (%s); trying the one before", self.folder.snapshot_path(offset), error)
        if committed is None and self.offset:
            log.error("%s: the committed offset is lost; outputs after offset %d may repeat", self.name, self.offset)
        self.committed = committed or Checkpoint(self.offset)
        if self.committed.swap_list:
            try:
                swaps = self.folder.read_swaps(self.committed.swap_list)
                self._swaps_to_repeat.extend(swaps[len(self._swaps) :])
                self._swaps_written = len(swaps)
            except (FileNotFoundError, ValueError):
                log.error("%s is lost; recovering on the models at hand", self.folder.path / self.committed.swap_list)
        self._repeat_swaps(self.offset)

    def skip_to(self, offset: int) -> None:
        """Pass over offsets that hold no record."""
        self._repeat_swaps(offset)
        self.offset = offset

    def reuse_offsets_from(self, offset: int) -> None:
        """The input has been cut short, and new records take the offsets of lost ones. The engines forget nothing.

        Commit `committed` afterwards. Until then a crash only means doing this again.
        """
        self.offset = min(self.offset, offset)
        self._swaps_to_repeat.clear()
        self.mark_committed(Checkpoint(offset, self.folder.write_swaps(self._swaps)))
        self.archive.start_new_files(self.offset)
        self.write_snapshot(prune=False)
        self.folder.keep_only(self.offset)
        if self.outbox:
            self.outbox.open(offset)

    def process(self, records: Iterable[Record], most_bytes: int) -> Batch:
        """Take records until their outputs reach `most_bytes` or the time is up, and leave the rest."""
        batch, deadline = Batch(), time.monotonic() + MOST_BATCH_SECONDS
        for record in records:
            self._repeat_swaps(record.offset)
            self._process(record, batch if record.offset >= self.committed.offset else Batch())
            self.offset = record.offset + 1
            if batch.size_bytes >= most_bytes or time.monotonic() > deadline:
                break
        self._repeat_swaps(self.offset)
        return batch

    def take_up_new_models(self) -> None:
        for network, engine in self.engines.items():
            if models := self._library.load_if_changed(network, engine.models):
                self._swap(Swap(self.offset, network, models.version), models)
                log.info("%s: models %s take over at offset %d", network, models.version, self.offset)

    def next_checkpoint(self) -> Checkpoint:
        """The checkpoint for the next commit, with the list of swaps that it names safely on disk."""
        if len(self._swaps) == self._swaps_written and self.committed.swap_list:
            return Checkpoint(self.offset, self.committed.swap_list)
        return Checkpoint(self.offset, self.folder.write_swaps(self._swaps))

    def mark_committed(self, checkpoint: Checkpoint) -> None:
        self.committed, self._swaps_written = checkpoint, len(self._swaps)

    def write_archive_and_outbox(self) -> None:
        """Only for a partition with nothing uncommitted."""
        self.archive.write()
        if self.outbox:
            self.outbox.write()

    def write_snapshot(self, prune: bool = True) -> int:
        """Only for a partition with nothing uncommitted. Returns the size in bytes."""
        self.write_archive_and_outbox()
        self.archive.sync()
        in_use = {network: engine.models for network, engine in self.engines.items()}
        manifest = Manifest(
            offset=self.offset,
            versions={network: models and models.version for network, models in in_use.items()},
            digests={network: models.digest for network, models in in_use.items() if models},
            swaps=self._swaps,
            archive=self.archive.files(),
        )
        with self._lock:
            engines = {network: guarded.snapshot() for network, guarded in self._networks.guarded.items()}
        size_bytes = self.folder.write_snapshot(Snapshot(manifest, engines))
        if prune:
            self.folder.prune(self._settings.keep_snapshots, self._swaps_written)
        return size_bytes

    def _process(self, record: Record, batch: Batch) -> None:
        if record.rejection:
            return batch.reject(record.rejection)
        if not record.value.strip():
            return None
        batch.arrivals.append(record.arrived_at)
        try:
            message = parse_message(record.value)
        except InvalidMessage as error:
            return batch.reject(_rejection(record, self._settings.network, error.code, str(error)))
        if message.network == DEFAULT_NETWORK != self._settings.network:
            message = message.model_copy(update={"network": self._settings.network})
        network = message.network
        if refusal := self._refusal(message, record.key):
            return batch.reject(_rejection(record, network, *refusal))
        if network not in self._networks.guarded:
            self._on_new_network(network)
            models = self._library.load_if_changed(network, None)
            self._swap(Swap(record.offset, network, models.version if models else None), models)
            log.info("%s: starting on %s", network, f"models {models.version}" if models else "no models")
        batch.messages[network, message.type] += 1
        if message.type not in ("clock", "hold", "blockage"):
            batch.last_heard[network] = record.arrived_at
        with self._lock:
            outputs = self._networks.process(message, record.place)
        self.clock_checks[network].see(message, self._networks.guarded[network].engine.clock)
        batch.add(network, outputs)
        for accepted in outputs.accepted:
            self.archive.add(accepted, record.offset)
        if self.outbox:
            for advice in outputs.recommendations:
                self.outbox.add(advice, record.offset, record.arrived_at)
        return None

    def _refusal(self, message: Message, key: bytes | None) -> tuple[RejectionCode, str] | None:
        if self.requires_key and key != message.network.encode():
            return "wrong_key", f"the topic has several partitions, so the key must be the network, {message.network!r}"
        if message.network not in self._networks.guarded:
            if self._networks.is_full:
                return "limit", NO_ROOM
            if len(folder_name(message.network).encode()) > MAX_FILE_NAME_BYTES:
                return "limit", "the network's name is too long to name a folder"
        return None

    def _repeat_swaps(self, offset: int) -> None:
        while self._swaps_to_repeat and self._swaps_to_repeat[0].offset <= offset:
            swap = self._swaps_to_repeat.popleft()
            self._swap(swap, self._library.load_version(swap.network, swap.version))

    def _swap(self, swap: Swap, models: Models | None) -> None:
        with self._lock:
            self._networks.use_models(swap.network, models)
        self._swaps.append(swap)

    def _restore(self, snapshot: Snapshot) -> None:
        manifest, networks = snapshot.manifest, NetworkEngines(self._settings.engine)
        for network, content in snapshot.engines.items():
            models = self._library.load_version(network, manifest.versions[network], manifest.digests.get(network))
            try:
                networks.restore(network, models, content)
            except KnockonError as error:
                raise KnockonError(f"{self.folder.snapshot_path(manifest.offset)}: {error}") from error
        self._networks = networks
        self.offset, self._swaps = manifest.offset, manifest.swaps
        self.archive = ArchiveWriter(self._state, self.name, manifest.archive)


def _rejection(record: Record, network: str, code: RejectionCode, reason: str) -> Rejection:
    text = record.value[: QUOTED_BYTES_IF_OVERSIZED if code == "oversized" else QUOTED_BYTES].decode(errors="replace")
    return Rejection(network=network, input=text, place=record.place, code=code, reason=reason)
