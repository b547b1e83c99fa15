"""`serve --kafka`: read the input topic, and commit each batch's outputs and offset in one transaction.

Whatever goes wrong with the broker, the answer is the same: drop the clients, connect again, ask what was committed
and carry on from there. That is done for one partition alone while others are being served.
"""

import hashlib
import logging
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from kafka import ConsumerRebalanceListener, KafkaConsumer, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import ConsumerGroupMetadata

from knockon_schemas.errors import KnockonError
from knockon_stream.service.batch import REQUIRED_OUTPUTS, Batch, Pending, Record
from knockon_stream.service.kafka.broker import CALL_SECONDS, CONNECT_SECONDS, REFUSALS, Broker, as_kafka_errors
from knockon_stream.service.kafka.connections_topic import ConnectionsTopic
from knockon_stream.service.kafka.input_topic import Extent, InputTopic
from knockon_stream.service.kafka.transactions import BatchLimits, Transactions
from knockon_stream.service.kafka.truncation import first_unseen_offset
from knockon_stream.service.partition import Partition
from knockon_stream.service.service import Service
from knockon_stream.service.state import Checkpoint

log = logging.getLogger(__name__)

POLL_MS = 200
POLL_RECORDS = 100  # they may each unpack to a megabyte
FETCH_BYTES = 1024**2  # for all partitions together, so that it arrives in time over a slow link
RECONNECT_SECONDS = 1
CLAIM_AGAIN_SECONDS = 2


def run_kafka(service: Service) -> None:
    """Serve until `service.stop` is set."""
    broker = Broker(service.settings, service.stop)
    limits, connections = BatchLimits(), ConnectionsTopic(broker, service.health)
    while not service.stop.is_set():
        service.health.heartbeat()
        try:
            _Membership(service, broker, limits, connections).run()
        except REFUSALS as error:
            raise KnockonError(broker.explain(error)) from error
        except errors.KafkaError as error:
            if not service.stop.is_set():
                service.health.report("broker", f"{broker.explain(error)}. Trying again until it works.")
            service.stop.wait(RECONNECT_SECONDS)
    for name in list(service.partitions):
        service.release_partition(name)


@dataclass
class _Claim:
    """A partition that is being served."""

    partition: Partition
    transactions: Transactions
    group: ConsumerGroupMetadata
    committed_epoch: int
    checked_epoch: int  # up to this leader's, the partition is known not to have been cut short
    pending: Pending = field(default_factory=Pending)


class _Setback(NamedTuple):
    """Why a partition is not being served, and when to try again."""

    cause: str | None
    retry_at: float = 0
    newest_epoch: int = -1


class _Membership(ConsumerRebalanceListener):
    """One spell in the consumer group, from connecting to an error that is not one partition's alone."""

    def __init__(self, service: Service, broker: Broker, limits: BatchLimits, connections: ConnectionsTopic) -> None:
        self._service, self._broker, self._limits, self._connections = service, broker, limits, connections
        self._topic = broker.ensure_topics(*REQUIRED_OUTPUTS)
        self._claims: dict[TopicPartition, _Claim] = {}
        self._unclaimed: dict[TopicPartition, _Setback] = {}
        self._assigned: list[TopicPartition] | None = None  # None during a rebalance, and a new list after each
        self._followed: list[TopicPartition] | None = None
        self._joining_since = time.monotonic()

    # These two run on kafka-python's I/O thread, which must not wait. They only leave word for `run`.
    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._joining_since, self._assigned = time.monotonic(), None

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._assigned = sorted(assigned)
        self._consumer.pause(*assigned)
        for source in assigned:
            self._consumer.seek(source, 0)

    def run(self) -> None:
        with ExitStack() as clients:
            self._consumer = self._connect_consumer()
            clients.callback(self._broker.close, partial(self._consumer.close, autocommit=False, timeout_ms=1000))
            self._input = InputTopic(self._broker, self._topic)
            clients.callback(self._input.close)
            clients.callback(self._drop_claims)
            self._broker.call(partial(self._consumer.subscribe, [self._topic.name], listener=self))
            # With the partitions known beforehand, the first join is not followed at once by a second.
            self._partition_numbers()
            while not self._service.stop.is_set():
                if self._input.lost:
                    raise self._input.lost
                self._service.health.heartbeat()
                self._step()

    def _connect_consumer(self) -> KafkaConsumer:
        settings = self._service.settings
        return self._broker.connect(
            KafkaConsumer,
            group_id=settings.group,
            group_instance_id=settings.instance,
            session_timeout_ms=int(settings.session_timeout_seconds * 1000),
            heartbeat_interval_ms=min(1000, int(settings.session_timeout_seconds * 1000 / 3)),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            allow_auto_create_topics=False,
            max_poll_records=POLL_RECORDS,
            fetch_max_bytes=FETCH_BYTES,
            max_partition_fetch_bytes=FETCH_BYTES // 2,
            fetch_max_wait_ms=POLL_MS // 2,
            metrics_enabled=False,
        )

    def _step(self) -> None:
        self._fetch()
        if (assigned := self._assigned) is None:
            self._service.health.report("starting", "joining the consumer group", quietly=True)
            # kafka-python can lose track of a join that outlasts a poll, and would then wait for ever.
            if time.monotonic() - self._joining_since > self._service.settings.session_timeout_seconds + CALL_SECONDS:
                raise errors.KafkaTimeoutError("the consumer group does not settle")
            return
        if assigned is not self._followed:
            self._follow(assigned)
        for source in assigned:
            if self._service.stop.is_set() or self._assigned is not assigned:
                return
            self._service.health.heartbeat()
            began = time.monotonic()
            try:
                self._serve(source)
            except REFUSALS:
                raise
            except errors.KafkaError as error:
                # It waits as long as it held the others up, so that they get at least half the time.
                retry_at = time.monotonic() + max(time.monotonic() - began, CLAIM_AGAIN_SECONDS)
                self._drop_claim(source, _Setback(self._broker.explain(error), retry_at))
                if not self._claims and all(setback.cause for setback in self._unclaimed.values()):
                    raise errors.KafkaError(f"{_label(source)} is waiting: {error}") from error
        self._report(assigned)

    def _fetch(self) -> None:
        """Top up what is pending. A full partition is paused, since polling must go on to stay in the group."""
        wait_ms = 0 if any(claim.pending for claim in self._claims.values()) else POLL_MS
        with as_kafka_errors():
            while True:
                if self._assigned is self._followed:
                    for source, claim in self._claims.items():
                        (self._consumer.pause if claim.pending.full else self._consumer.resume)(source)
                fetched = self._consumer.poll(wait_ms)
                if self._assigned is not self._followed:
                    return
                for source, records in fetched.items():
                    self._keep(source, records)
                if sum(map(len, fetched.values())) < POLL_RECORDS:
                    return
                wait_ms = 0

    def _keep(self, source: TopicPartition, records: list[ConsumerRecord]) -> None:
        if (claim := self._claims.get(source)) is None:
            return
        if (epoch := records[-1].leader_epoch) > claim.checked_epoch:  # a new leader may have cut it short
            self._drop_claim(source, _Setback(None, newest_epoch=epoch))
            return
        for record in records:
            claim.pending.add(_record(record))

    def _follow(self, assigned: list[TopicPartition]) -> None:
        """Bring the partitions held into line with the group's assignment."""
        self._drop_claims()
        for name in self._service.partitions.keys() - set(map(self._name, assigned)):
            self._service.release_partition(name)
        self._unclaimed = dict.fromkeys(assigned, _Setback(None))
        self._followed = assigned
        log.info("Reading partitions %s of %s", [source.partition for source in assigned], self._topic.name)

    def _serve(self, source: TopicPartition) -> None:
        if (claim := self._claims.get(source)) is None:
            if time.monotonic() >= self._unclaimed[source].retry_at and source not in self._input.unreachable:
                self._claim(source)
            return
        partition = claim.partition
        self._service.advance(partition, claim.pending, partial(self._commit, claim), self._limits.most_bytes)
        if partition.recovering and not claim.pending and self._position(source) >= partition.committed.offset:
            partition.skip_to(partition.committed.offset)

    def _claim(self, source: TopicPartition) -> None:
        setback = self._unclaimed[source]
        if setback.cause:
            self._broker.ensure_topics(*REQUIRED_OUTPUTS)
        with ExitStack() as on_failure:
            transactions = Transactions(self._service, self._broker, source, self._limits, self._connections)
            on_failure.callback(transactions.close)
            found = self._broker.call(partial(self._consumer.committed, source, True, CONNECT_SECONDS * 1000))
            extent = self._input.extent(source)
            checkpoint = found and Checkpoint(found.offset, found.metadata or "")
            partition = self._service.take_partition(self._name(source), checkpoint)
            group = self._broker.call(self._consumer.group_metadata)
            partition.requires_key = len(self._partition_numbers()) > 1
            epochs = found.leader_epoch if found else -1, max(extent.leader_epoch, setback.newest_epoch)
            claim = _Claim(partition, transactions, group, *epochs)
            self._check_end(source, claim, extent)
            self._check_start(source, partition, extent)
            with as_kafka_errors():
                self._consumer.seek(source, partition.offset)
            on_failure.pop_all()
        self._claims[source] = claim
        del self._unclaimed[source]

    def _check_end(self, source: TopicPartition, claim: _Claim, extent: Extent) -> None:
        partition = claim.partition
        committed = OffsetAndMetadata(partition.committed.offset, "", claim.committed_epoch)
        if (cut := first_unseen_offset(self._broker, source, extent, committed, partition.offset)) is None:
            return
        self._service.health.report(
            "history",
            f"THE TOPIC WAS CUT SHORT: {_label(source)} was served up to offset {committed.offset}, but no longer "
            f"holds all of that. Reading on from offset {cut}, so that nothing new is lost; some outputs may repeat.",
            about=f"the end of {_label(source)}",
        )
        self._service.retry_until_written(partial(partition.reuse_offsets_from, cut))
        self._commit(claim, Batch(), partition.committed)

    def _check_start(self, source: TopicPartition, partition: Partition, extent: Extent) -> None:
        if extent.first <= partition.offset:
            return
        if partition.committed.offset:
            self._service.health.report(
                "history",
                f"MESSAGES ARE MISSING: {_label(source)} starts at offset {extent.first}, but recovery needs it from "
                f"{partition.offset}. Carrying on without them: trains planned in the gap get no forecasts, and the "
                "archive may lack it. Raise the topic's retention.",
                about=f"the start of {_label(source)}",
            )
        partition.skip_to(extent.first)

    def _commit(self, claim: _Claim, batch: Batch, checkpoint: Checkpoint) -> None:
        last = claim.pending.last_taken
        epoch = last.fingerprint if last else claim.committed_epoch
        offset = OffsetAndMetadata(checkpoint.offset, checkpoint.swap_list, epoch)
        claim.transactions.commit(batch, offset, claim.group)

    def _report(self, assigned: list[TopicPartition]) -> None:
        service, unreachable, waiting = self._service, self._input.unreachable, []
        for source in assigned:
            setback, claim = self._unclaimed.get(source), self._claims.get(source)
            if cause := unreachable.get(source) or (setback and setback.cause):
                waiting.append(f"{_label(source)} is waiting: {cause}.")
            elif claim and source in self._input.ends:
                done = self._position(source) if claim.pending.next_offset is None else claim.pending.next_offset
                lag = max(self._input.ends[source] - done, 0)
                service.metrics.lag.labels(claim.partition.name).set(lag)
                claim.partition.backlog.note(lag > POLL_RECORDS, claim.partition.engines)
        all_wait = len(waiting) == len(assigned)
        service.health.report("broker", " ".join(waiting) if waiting and all_wait else None)
        service.health.report("partition", " ".join(waiting) if waiting and not all_wait else None)
        service.report_progress()

    def _partition_numbers(self) -> set[int]:
        return self._broker.call(partial(self._consumer.partitions_for_topic, self._topic.name))

    def _position(self, source: TopicPartition) -> int:
        with as_kafka_errors():
            return self._consumer.position(source, timeout_ms=0) or 0

    def _drop_claim(self, source: TopicPartition, setback: _Setback) -> None:
        self._unclaimed[source] = setback
        if claim := self._claims.pop(source, None):
            claim.transactions.close()
            with as_kafka_errors():
                self._consumer.pause(source)

    def _drop_claims(self) -> None:
        while self._claims:
            self._claims.popitem()[1].transactions.close()

    def _name(self, source: TopicPartition) -> str:
        """Distinct for each group and incarnation of the topic, so that no snapshot meets the wrong offsets."""
        lineage = hashlib.sha256(f"{self._service.settings.group} {source.topic} {self._topic.id}".encode())
        return f"kafka-{lineage.hexdigest()[:8]}-{source.partition}"


def _label(source: TopicPartition) -> str:
    return f"{source.topic} partition {source.partition}"


def _record(record: ConsumerRecord) -> Record:
    place = f"{record.topic} partition {record.partition} offset {record.offset}"
    arrived_at = record.timestamp / 1000 if (record.timestamp or 0) > 0 else time.time()
    return Record(record.offset, record.value or b"", place, arrived_at, record.key, fingerprint=record.leader_epoch)
