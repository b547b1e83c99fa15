"""`serve --kafka`: read the input topic, and commit each batch's outputs and offset in one transaction.

Whatever goes wrong with the broker, the answer is the same: drop the clients, connect again, ask what was committed
and carry on from there.
"""

import hashlib
import logging
import time
from dataclasses import dataclass
from functools import partial

from kafka import ConsumerRebalanceListener, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import ConsumerRecord

from knockon_schemas.errors import KnockonError
from knockon_stream.service.batch import OUTPUTS, Batch, Record
from knockon_stream.service.broker import CALL_SECONDS, CONNECT_SECONDS, MAX_OUTPUT_BYTES, REFUSALS, Broker, deliver
from knockon_stream.service.partition import Partition
from knockon_stream.service.service import Service
from knockon_stream.service.state import Checkpoint

log = logging.getLogger(__name__)

BATCH_RECORDS = 2000
POLL_MS = 200
PROBE_SECONDS = 2
RECONNECT_SECONDS = 1
SLOWEST_RECORDS_PER_SECOND = 500


def run_kafka(service: Service) -> None:
    """Serve until `service.stop` is set."""
    broker = Broker(service.settings, service.stop)
    while not service.stop.is_set():
        service.health.beat()
        try:
            _Membership(service, broker).run()
        except REFUSALS as error:
            raise KnockonError(broker.explain(error)) from error
        except errors.KafkaError as error:
            if not service.stop.is_set():
                service.health.report("broker", f"{broker.explain(error)}. Trying again until it works.")
            service.stop.wait(RECONNECT_SECONDS)
    for name in list(service.partitions):
        service.release(name)


@dataclass
class _Claim:
    partition: Partition
    producer: KafkaProducer


class _Membership(ConsumerRebalanceListener):
    """One spell in the consumer group, from connecting to the first error."""

    def __init__(self, service: Service, broker: Broker) -> None:
        self._service, self._broker, settings = service, broker, service.settings
        self._topic = broker.ensure_topics(*OUTPUTS)
        self._claims: dict[TopicPartition, _Claim] = {}
        self._assigned: list[TopicPartition] | None = None  # None during a rebalance
        self._settled = False
        self._last_probe = self._joining_since = time.monotonic()
        self._consumer = broker.connect(
            KafkaConsumer,
            group_id=settings.group,
            group_instance_id=settings.instance,
            session_timeout_ms=int(settings.session_timeout_seconds * 1000),
            heartbeat_interval_ms=min(1000, int(settings.session_timeout_seconds * 1000 / 3)),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            allow_auto_create_topics=False,
            max_poll_records=BATCH_RECORDS,
            fetch_max_wait_ms=POLL_MS // 2,
            metrics_enabled=False,
        )

    # These two run on kafka-python's I/O thread, which must not wait. They only leave word for `run`.
    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._assigned, self._joining_since = None, time.monotonic()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        for source in assigned:
            self._consumer.seek(source, 0)
        self._consumer.pause(*assigned)
        self._assigned, self._settled = sorted(assigned), False

    def run(self) -> None:
        try:
            self._consumer.subscribe([self._topic.name], listener=self)
            # With the partitions known beforehand, the first join is not followed at once by a second.
            self._broker.call(partial(self._consumer.partitions_for_topic, self._topic.name))
            while not self._service.stop.is_set():
                self._service.health.beat()
                self._step()
                if time.monotonic() - self._last_probe > PROBE_SECONDS:
                    self._probe()
        finally:
            self._broker.close(partial(self._consumer.close, autocommit=False, timeout_ms=1000))
            for claim in self._claims.values():
                self._close(claim.producer)

    def _step(self) -> None:
        fetched = self._consumer.poll(POLL_MS)
        if self._assigned is None:
            self._service.health.report("starting", "joining the consumer group", expected=True)
            # kafka-python can lose track of a join that outlasts a poll, and would then wait for ever.
            if time.monotonic() - self._joining_since > self._service.settings.session_timeout_seconds + CALL_SECONDS:
                raise errors.KafkaTimeoutError("the consumer group does not settle")
            return
        if not self._settled:
            self._settle(self._assigned)
            return
        for source, claim in self._claims.items():
            partition, records = claim.partition, fetched.get(source, [])
            self._service.advance(partition, list(map(_record, records)), partial(self._commit, source))
            if partition.recovering and not records and self._position(source) >= partition.committed.offset:
                partition.skip_to(partition.committed.offset)
        self._service.report_progress()

    def _probe(self) -> None:
        """Measure the lag. An idle consumer would not otherwise notice that the broker has gone."""
        claimed = list(self._claims) if self._assigned is not None and self._settled else []
        ends = self._consumer.end_offsets(claimed or [TopicPartition(self._topic.name, 0)], CONNECT_SECONDS * 1000)
        for source in claimed:
            lag = max(ends[source] - self._position(source), 0)
            self._service.metrics.lag.labels(self._claims[source].partition.name).set(lag)
        self._last_probe = time.monotonic()

    def _position(self, source: TopicPartition) -> int:
        return self._consumer.position(source, timeout_ms=0) or 0

    def _settle(self, assigned: list[TopicPartition]) -> None:
        """Bring the partitions held into line with the group's assignment."""
        self._group = self._consumer.group_metadata()
        for source in self._claims.keys() - set(assigned):
            self._close(self._claims.pop(source).producer)
        for name in self._service.partitions.keys() - set(map(self._name, assigned)):
            self._service.release(name)
        keyed = len(self._consumer.partitions_for_topic(self._topic.name) or ()) > 1
        for source in assigned:
            self._service.health.beat()
            partition = self._claim(source)
            partition.keyed = keyed
            self._consumer.seek(source, partition.offset)
        self._consumer.resume(*assigned)
        self._settled = True
        self._service.health.report("broker", None)
        log.info("Reading partitions %s of %s", [source.partition for source in assigned], self._topic.name)

    def _claim(self, source: TopicPartition) -> Partition:
        # The transactional id belongs to the partition, not to the instance. So taking it shuts out the last owner and
        # ends its open transaction at once, and only then is the committed offset final.
        producer = self._broker.connect(
            KafkaProducer,
            transactional_id=f"{self._service.settings.group}-{source.topic}-{source.partition}",
            batch_size=512 * 1024,
            linger_ms=5,
            max_request_size=MAX_OUTPUT_BYTES,
            retry_backoff_ms=10,  # a transaction often finds the one before still being closed
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
        try:
            self._broker.call(producer.init_transactions)
            found = self._consumer.committed(source, metadata=True, timeout_ms=CONNECT_SECONDS * 1000)
            partition = self._service.hold(self._name(source), found and Checkpoint(found.offset, found.metadata or ""))
            self._check_reach(source, partition)
        except BaseException:
            self._close(producer)
            raise
        if source in self._claims:
            self._close(self._claims[source].producer)
        self._claims[source] = _Claim(partition, producer)
        return partition

    def _check_reach(self, source: TopicPartition, partition: Partition) -> None:
        first = self._consumer.beginning_offsets([source], CONNECT_SECONDS * 1000)[source]
        if first <= partition.offset:
            return
        if partition.committed.offset:
            self._service.health.report(
                "history",
                f"MESSAGES ARE MISSING: {source.topic} partition {source.partition} starts at offset {first}, but "
                f"recovery needs it from {partition.offset}. Carrying on without them: trains planned in the gap get "
                "no forecasts, and the archive may lack it. Raise the topic's retention.",
            )
        partition.skip_to(first)

    def _commit(self, source: TopicPartition, batch: Batch, checkpoint: Checkpoint) -> None:
        producer, group = self._claims[source].producer, self._group
        records = [(self._broker.topic_name(name), network, text) for name, network, text in batch.lines()]

        def transact() -> None:
            producer.begin_transaction()
            deliver(producer, records)
            offset = OffsetAndMetadata(checkpoint.offset, checkpoint.swap_list, -1)
            producer.send_offsets_to_transaction({source: offset}, group)
            producer.commit_transaction()

        self._broker.call(transact, CALL_SECONDS + len(records) / SLOWEST_RECORDS_PER_SECOND)

    def _name(self, source: TopicPartition) -> str:
        """Distinct for each group and incarnation of the topic, so that no snapshot meets the wrong offsets."""
        lineage = hashlib.sha256(f"{self._service.settings.group} {source.topic} {self._topic.id}".encode())
        return f"kafka-{lineage.hexdigest()[:8]}-{source.partition}"

    def _close(self, producer: KafkaProducer) -> None:
        self._broker.close(producer.close)


def _record(record: ConsumerRecord) -> Record:
    place = f"{record.topic} partition {record.partition} offset {record.offset}"
    return Record(record.offset, record.value or b"", place, record.timestamp / 1000, record.key)
