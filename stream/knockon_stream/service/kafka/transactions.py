"""Committing one partition's outputs and offset together, in batches that the link can carry."""

import logging
import time
from functools import partial

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.structs import ConsumerGroupMetadata

from knockon_stream.service.batch import MOST_BATCH_BYTES, OUTPUTS, REQUIRED_OUTPUTS, Batch
from knockon_stream.service.kafka.broker import MAX_OUTPUT_BYTES, Broker, Producer, in_parts
from knockon_stream.service.kafka.connections_topic import ConnectionsTopic
from knockon_stream.service.service import Service

log = logging.getLogger(__name__)

LEAST_BATCH_BYTES = 16 * 1024
QUICK_SECONDS, SLOW_SECONDS, DELIVERY_SECONDS = 1, 4, 15
USUAL_TRANSACTION_SECONDS, LONGEST_TRANSACTION_SECONDS = 60, 900  # the longest that a broker allows by default


class BatchLimits:
    """What one transaction may take. It outlives the connections, or a batch that timed out would only be repeated."""

    def __init__(self) -> None:
        self.most_bytes = MOST_BATCH_BYTES
        self.transaction_seconds = USUAL_TRANSACTION_SECONDS

    def committed(self, size_bytes: int, took_seconds: float) -> None:
        if took_seconds > SLOW_SECONDS:
            self._shrink(size_bytes, 2)
        elif took_seconds < QUICK_SECONDS and size_bytes >= self.most_bytes:
            self.most_bytes = min(2 * self.most_bytes, MOST_BATCH_BYTES)

    def failed(self, size_bytes: int, took_seconds: float) -> None:
        if took_seconds > SLOW_SECONDS:
            self._shrink(size_bytes, 4)
        if took_seconds > self.transaction_seconds:  # one message's outputs cannot be split, so they need longer
            self.transaction_seconds = min(4 * self.transaction_seconds, LONGEST_TRANSACTION_SECONDS)

    def _shrink(self, size_bytes: int, factor: int) -> None:
        if size_bytes > LEAST_BATCH_BYTES:
            self.most_bytes = max(min(size_bytes, self.most_bytes) // factor, LEAST_BATCH_BYTES)
            log.info("Kafka is slow to take the outputs, so batches are now at most %d kB", self.most_bytes // 1024)


class Transactions:
    """The transactional id belongs to the partition, not to the instance.

    So making this shuts out the last owner and ends its open transaction, and only then is the committed offset final.
    """

    def __init__(
        self,
        service: Service,
        broker: Broker,
        source: TopicPartition,
        limits: BatchLimits,
        connections: ConnectionsTopic,
    ) -> None:
        self._service, self._broker, self._source = service, broker, source
        self._limits, self._connections = limits, connections
        self._producer = broker.connect(
            Producer,
            transactional_id=f"{service.settings.group}-{source.topic}-{source.partition}",
            transaction_timeout_ms=limits.transaction_seconds * 1000,
            compression_type=broker.compression,
            batch_size=512 * 1024,
            linger_ms=5,
            max_request_size=MAX_OUTPUT_BYTES,
            retry_backoff_ms=10,  # a transaction often finds the one before still being closed
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
        try:
            broker.call(self._producer.init_transactions)
        except BaseException:
            self.close()
            raise

    def commit(self, batch: Batch, offset: OffsetAndMetadata, group: ConsumerGroupMetadata) -> None:
        with_connections = batch.has_connections and self._connections.is_writable()
        lines = batch.lines(OUTPUTS if with_connections else REQUIRED_OUTPUTS)
        records = ((self._broker.topic_name(name), network, text) for name, network, text in lines)
        producer, call, began = self._producer, self._broker.call, time.monotonic()
        try:
            call(producer.begin_transaction)
            for part in in_parts(records, self._limits.most_bytes):
                self._service.health.heartbeat()
                self._broker.check_not_stopped()
                call(partial(producer.deliver, part), DELIVERY_SECONDS)
            call(partial(producer.send_offsets_to_transaction, {self._source: offset}, group))
            call(producer.commit_transaction)
        except errors.KafkaError as error:
            self._limits.failed(batch.size_bytes, time.monotonic() - began)
            if with_connections:
                self._connections.commit_failed(error)
            raise
        self._limits.committed(batch.size_bytes, time.monotonic() - began)

    def close(self) -> None:
        self._broker.close(self._producer.abandon)
