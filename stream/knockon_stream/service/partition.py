"""One ordered stream of input, with an engine for each network in it. It knows nothing of where the input is kept."""

import logging
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.files import folder_name
from knockon_schemas.messages import DEFAULT_NETWORK, InvalidMessage, Message, parse_message
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_stream.engine import Engine
from knockon_stream.models import Models
from knockon_stream.service.archive import ArchiveWriter
from knockon_stream.service.batch import Batch, Record
from knockon_stream.service.library import ModelLibrary
from knockon_stream.service.settings import Settings
from knockon_stream.service.state import DAMAGE, Checkpoint, Manifest, PartitionFolder, Snapshot, Swap

log = logging.getLogger(__name__)

QUOTED_BYTES = 128 * 1024  # of a rejected input: escaped as JSON, it must still fit in a Kafka record
QUOTED_BYTES_IF_OVERSIZED = 1000
MAX_FILE_NAME_BYTES = 255


class Partition:
    """Feed it the records from `offset` on. Those before `committed.offset` are a recovery, and give no output."""

    def __init__(
        self, name: str, state: Path, library: ModelLibrary, settings: Settings, lock: threading.RLock
    ) -> None:
        self.name = name
        self.folder = PartitionFolder(state, name)
        self.archive = ArchiveWriter(state, name)
        self.engines: dict[str, Engine] = {}
        self.models: dict[str, Models | None] = {}
        self.offset = 0
        self.committed = Checkpoint(0)
        self.keyed = False  # whether a record's key must be its network
        self._state, self._library, self._settings, self._lock = state, library, settings, lock
        self._swaps: list[Swap] = []
        self._swaps_to_repeat: deque[Swap] = deque()
        self._swaps_written = 0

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

    def process(self, records: Iterable[Record]) -> Batch:
        batch, silent = Batch(), Batch()
        for record in records:
            self._repeat_swaps(record.offset)
            self._process(record, batch if record.offset >= self.committed.offset else silent)
            self.offset = record.offset + 1
        self._repeat_swaps(self.offset)
        return batch

    def take_up_new_models(self) -> None:
        for network in self.engines:
            if models := self._library.offered(network, self._version(network)):
                self._swap(Swap(self.offset, network, models.version), models)
                log.info("%s: models %s take over at offset %d", network, models.version, self.offset)

    def prepare(self) -> Checkpoint:
        """The checkpoint for the next commit, with the list of swaps that it names safely on disk."""
        if len(self._swaps) == self._swaps_written and self.committed.swap_list:
            return Checkpoint(self.offset, self.committed.swap_list)
        return Checkpoint(self.offset, self.folder.write_swaps(self._swaps))

    def mark_committed(self, checkpoint: Checkpoint) -> None:
        self.committed, self._swaps_written = checkpoint, len(self._swaps)

    def write_snapshot(self) -> int:
        """Only for a partition with nothing uncommitted. Returns the size in bytes."""
        self.archive.write()
        self.archive.sync()
        versions = {network: self._version(network) for network in self.engines}
        manifest = Manifest(offset=self.offset, versions=versions, swaps=self._swaps, archive=self.archive.files())
        with self._lock:
            engines = {network: engine.snapshot() for network, engine in self.engines.items()}
        size_bytes = self.folder.write_snapshot(Snapshot(manifest, engines))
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
        if network not in self.engines:
            models = self._library.offered(network, None)
            self._swap(Swap(record.offset, network, models.version if models else None), models)
            log.info("%s: starting on %s", network, f"models {models.version}" if models else "no models")
        batch.messages[network, message.type] += 1
        if message.type != "clock":
            batch.last_heard[network] = record.arrived_at
        try:
            with self._lock:
                outputs = self.engines[network].process(message, record.place)
        except MemoryError:
            raise
        except Exception as error:  # a restart would only meet the same message again, for ever
            log.exception("%s: the engine failed on this message; please report it as a bug", record.place)
            return batch.reject(_rejection(record, network, "malformed", f"the engine failed: {error!r}"))
        batch.results.append((network, outputs))
        for accepted in outputs.accepted:
            self.archive.add(accepted, record.offset)
        return None

    def _refusal(self, message: Message, key: bytes | None) -> tuple[RejectionCode, str] | None:
        if self.keyed and key != message.network.encode():
            return "wrong_key", f"the topic has several partitions, so the key must be the network, {message.network!r}"
        if message.network not in self.engines:
            if len(self.engines) >= limits.MAX_NETWORKS:
                return "limit", f"there are {limits.MAX_NETWORKS} networks already, which is the limit"
            if len(folder_name(message.network).encode()) > MAX_FILE_NAME_BYTES:
                return "limit", "the network's name is too long to name a folder"
        return None

    def _version(self, network: str) -> str | None:
        models = self.models[network]
        return models.version if models else None

    def _repeat_swaps(self, offset: int) -> None:
        while self._swaps_to_repeat and self._swaps_to_repeat[0].offset <= offset:
            swap = self._swaps_to_repeat.popleft()
            self._swap(swap, self._library.recorded(swap.network, swap.version))

    def _swap(self, swap: Swap, models: Models | None) -> None:
        with self._lock:
            self.models[swap.network] = models
            if swap.network in self.engines:
                self.engines[swap.network].swap_models(models)
            else:
                self.engines[swap.network] = Engine(swap.network, models, self._settings.engine)
        self._swaps.append(swap)

    def _restore(self, snapshot: Snapshot) -> None:
        manifest = snapshot.manifest
        models = {network: self._library.recorded(network, version) for network, version in manifest.versions.items()}
        try:
            engines = {
                network: Engine.restore(content, models[network], self._settings.engine)
                for network, content in snapshot.engines.items()
            }
        except KnockonError as error:
            raise KnockonError(f"{self.folder.snapshot_path(manifest.offset)}: {error}") from error
        self.engines, self.models = engines, models
        self.offset, self._swaps = manifest.offset, manifest.swaps
        self.archive = ArchiveWriter(self._state, self.name, manifest.archive)


def _rejection(record: Record, network: str, code: RejectionCode, reason: str) -> Rejection:
    text = record.value[: QUOTED_BYTES_IF_OVERSIZED if code == "oversized" else QUOTED_BYTES].decode(errors="replace")
    return Rejection(network=network, input=text, place=record.place, code=code, reason=reason)
