"""What the Kafka and file runtimes share: the partitions held, and the steps of a commit."""

import logging
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import sole_writer
from knockon_schemas.messages import DEFAULT_NETWORK, Message
from knockon_stream.engine import Engine
from knockon_stream.service.archive import archived_networks, network_folder
from knockon_stream.service.batch import MOST_BATCH_BYTES, Batch, Record
from knockon_stream.service.health import Health
from knockon_stream.service.http import listening, monitoring_app
from knockon_stream.service.library import ModelLibrary
from knockon_stream.service.metrics import Metrics, NetworkStatus
from knockon_stream.service.partition import Partition
from knockon_stream.service.settings import DEFAULT_PORT, Settings
from knockon_stream.service.state import Checkpoint, needed_versions
from knockon_stream.service.webhooks import Sender

log = logging.getLogger(__name__)

T = TypeVar("T")
Commit = Callable[[Batch, Checkpoint], None]

DISK_RETRY_SECONDS = 1
CATCHING_UP = "The service is working through a backlog of messages, so its forecasts are not yet of the present."
SET_ASIDE = "The {} of {} has failed and is set aside; the rest goes on. Please report the log's traceback."
FALLEN_BACK = {
    "operator": "The forecasts for {} have lately been worse than the operator's estimates, so those are shown.",
    "carried": "The forecasts for {} have lately been worse than each train's last delay, so that is shown.",
}


class Service:
    """The engines of one process. A runtime feeds them on one thread; others may read them through `engine`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stop = threading.Event()
        self.health = Health()
        self.metrics = Metrics(self.health, self._network_statuses)
        self.app = monitoring_app(self.health, self.metrics.registry)
        self.url: str | None = None
        self.tell: Callable[[Sequence[Message]], None] | None = None  # adds to the input, if that can be done
        self.partitions: dict[str, Partition] = {}
        self.state = settings.state or Path(tempfile.gettempdir(), f"knockon-{uuid.uuid4().hex}")
        self.webhooks = Sender(settings, self.health, self.metrics.registry) if settings.webhook_url else None
        self._library = ModelLibrary(settings.models, self.health)
        self._lock = threading.RLock()
        self._listeners: list[Callable[[Batch], None]] = []
        self._last_snapshot: dict[str, tuple[float, int]] = {}  # by partition: when, and at which offset
        self._last_model_check: dict[str, float] = {}

    def networks(self) -> list[str]:
        with self._lock:
            return sorted({network for partition in self.partitions.values() for network in partition.engines})

    @contextmanager
    def engine(self, network: str) -> Iterator[Engine | None]:
        """A network's engine, if this instance holds it. No message is processed until the block ends."""
        with self._lock:
            yield next((held.engines[network] for held in self.partitions.values() if network in held.engines), None)

    def on_commit(self, listener: Callable[[Batch], None]) -> None:
        """Have `listener` called with each batch once it is committed, on the runtime's thread."""
        self._listeners.append(listener)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Check the folders, answer HTTP, send webhooks, and turn SIGTERM and SIGINT into `stop`."""
        settings = self.settings
        has_served_without_models = bool(archived_networks(self.state)) and not needed_versions(self.state)
        self._library.check_folder(may_be_missing=has_served_without_models)
        if settings.feed or settings.network != DEFAULT_NETWORK:
            self._refuse_others_models(settings.network)
        with ExitStack() as stack:
            if settings.state is None:
                self.state.mkdir(mode=0o700)
                stack.callback(shutil.rmtree, self.state, ignore_errors=True)
            for folder in filter(None, (settings.out, self.state)):
                _check_writable(folder)
            if settings.out:
                stack.enter_context(sole_writer(settings.out))
            stack.enter_context(stopped_by_signals(self.stop))
            if settings.port is not None or not settings.once:
                port = DEFAULT_PORT if settings.port is None else settings.port
                self.url = stack.enter_context(listening(self.app, settings.host, port, settings.api_token))
                self._library.warm_up()
            if self.webhooks:
                stack.enter_context(self.webhooks.running())
            yield

    def take_partition(self, name: str, committed: Checkpoint | None) -> Partition:
        """Take a partition on, from its snapshot unless it is held already and stands at that very commit."""
        partition = self.partitions.get(name)
        if partition and not partition.uncommitted and partition.committed == (committed or Checkpoint(0)):
            return partition
        self.release_partition(name)
        partition = Partition(
            name, self.state, self._library, self.settings, self._lock, self.webhooks, self._on_new_network
        )
        partition.recover(committed)
        if partition.outbox:
            self.retry_until_written(partial(partition.outbox.open, partition.committed.offset))
        if partition.recovering:
            log.info("%s: recovering from offset %d to %d", name, partition.offset, partition.committed.offset)
        # The time stays from before, or a partition that keeps being taken again would never get its next snapshot.
        self._last_snapshot[name] = (self._last_snapshot.get(name, (time.monotonic(),))[0], partition.offset)
        self._last_model_check[name] = float("-inf")
        with self._lock:
            self.partitions[name] = partition
        return partition

    def release_partition(self, name: str) -> None:
        """Let a partition go, leaving a snapshot so that its next owner starts at once."""
        if partition := self.partitions.get(name):
            try:
                self._snapshot(partition)
            except OSError as error:
                log.error("%s: no last snapshot, so the next start will take longer: %s", name, error)
            if partition.outbox:
                partition.outbox.close()
            with self._lock:
                del self.partitions[name]
            with suppress(KeyError):
                self.metrics.lag.remove(name)

    def advance(
        self, partition: Partition, records: Iterable[Record], commit: Commit, most_bytes: int = MOST_BATCH_BYTES
    ) -> None:
        """Commit as many records as fit, in the steps that docs/operations.md goes through. Call it when idle too."""
        name, settings = partition.name, self.settings
        # 1. Take up any new models, and run the engines. Nothing has left the process yet.
        if not partition.recovering and time.monotonic() - self._last_model_check[name] >= settings.model_check_seconds:
            partition.take_up_new_models()
            self._last_model_check[name] = time.monotonic()
        batch = partition.process(records, most_bytes)
        if partition.uncommitted and not partition.recovering:
            # 2. If models were swapped, write the list of swaps.
            checkpoint = self.retry_until_written(partition.next_checkpoint)
            # 3. Commit the outputs, the offset and the name of that list, all or nothing.
            commit(batch, checkpoint)
            partition.mark_committed(checkpoint)
            self.metrics.count(batch)
            self._tell_listeners(batch)
        # 4. Archive the accepted messages, and queue the webhooks.
        self.retry_until_written(partition.write_archive_and_outbox)
        # 5. Now and then, write a snapshot and delete old ones.
        if time.monotonic() - self._last_snapshot[name][0] >= settings.snapshot_seconds:
            self.retry_until_written(lambda: self._snapshot(partition))

    def retry_until_written(self, write: Callable[[], T]) -> T:
        """Repeat a write until the disk takes it. No more input is read meanwhile, so none is lost."""
        while True:
            try:
                result = write()
            except OSError as error:
                folder = Path(error.filename).parent if error.filename else self.state
                cause = f"cannot write to {folder}: {error.strerror or error}"
                if self.settings.once or self.stop.is_set():
                    raise KnockonError(f"{cause}. Mend that and start again; nothing is lost.") from error
                self.health.report("disk", f"{cause}. Waiting for that to be mended; nothing is lost.")
                self.health.heartbeat()
                self.stop.wait(DISK_RETRY_SECONDS)
            else:
                self.health.report("disk", None)
                return result

    def report_progress(self) -> None:
        """Called by a runtime that has its partitions, each time round its loop."""
        behind = [name for name, partition in self.partitions.items() if partition.recovering]
        self.health.report("starting", f"recovering {', '.join(behind)}" if behind else None, quietly=True)
        checks = [check for partition in self.partitions.values() for check in partition.station_checks.values()]
        problems = " ".join(check.problem for check in checks if check.problem)
        self.health.report("models", problems or None, about="stations", quietly=True)  # each check logs its own
        if self._uses_models():
            self.health.report("models", None)
        self._report_networks()

    def _report_networks(self) -> None:
        held = self.partitions.values()
        is_catching_up = any(partition.backlog.is_large and not partition.recovering for partition in held)
        self.health.report("backlog", CATCHING_UP if is_catching_up else None, quietly=True)
        clocks = (check.problem(network) for partition in held for network, check in partition.clock_checks.items())
        self.health.report("clock", " ".join(filter(None, clocks)) or None)
        engines = [engine for partition in held for engine in partition.engines.values()]
        said = (FALLEN_BACK[engine.fallback].format(engine.network) for engine in engines if engine.fallback)
        self.health.report("fallback", " ".join(said) or None)
        said = (SET_ASIDE.format(part, engine.network) for engine in engines for part in engine.set_aside.parts())
        self.health.report("engine", " ".join(said) or None, quietly=True)  # the log has its traceback

    def _uses_models(self) -> bool:
        return any(engine.models for partition in self.partitions.values() for engine in partition.engines.values())

    def _on_new_network(self, network: str) -> None:
        """As in `replay`, models for none of the networks is a mistake, and for only some is a new railway."""
        if not (problem := self._library.only_others(network)):
            return
        if self._uses_models():
            log.warning("%s has no models for %r, which is forecast without them", self.settings.models, network)
            return
        if not self.settings.kafka:  # where one stray message must not stop the networks that follow it
            self._refuse_others_models(network)
        self.health.report("models", problem)

    def _refuse_others_models(self, network: str) -> None:
        """A network with an archive has been served before, and carries on as it was."""
        if (problem := self._library.only_others(network)) and not network_folder(self.state, network).is_dir():
            raise KnockonError(problem)

    def _snapshot(self, partition: Partition) -> None:
        if not partition.uncommitted and partition.offset != self._last_snapshot[partition.name][1]:
            size_bytes = partition.write_snapshot()
            self.metrics.snapshot_bytes.labels(partition.name).set(size_bytes)
            self._last_snapshot[partition.name] = (time.monotonic(), partition.offset)

    def _tell_listeners(self, batch: Batch) -> None:
        for listener in self._listeners:
            try:
                listener(batch)
            except Exception:  # a fault in a view must not stop the forecasts
                log.exception("A listener failed; please report it as a bug")

    def _network_statuses(self) -> dict[str, NetworkStatus]:
        with self._lock:
            return {
                network: NetworkStatus(engine.stats(), engine.clock, engine.model_version, engine.models)
                for partition in self.partitions.values()
                for network, engine in partition.engines.items()
            }


@contextmanager
def stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        threading.Thread(target=stop.set).start()  # the interrupted thread may be holding the event's lock

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"knockon")
    except OSError as error:
        raise KnockonError(f"cannot write to {folder}: {error.strerror}") from error
