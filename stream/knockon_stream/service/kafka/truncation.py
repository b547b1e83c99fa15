"""Finding where a partition was cut short, as when a replica that was behind becomes its leader.

New records then take the offsets of lost ones, and may already have passed the committed offset. But each record bears
the epoch of the leader that wrote it, and a commit holds the epoch of its last record. So any record before the
committed offset with a later epoch is new.
"""

import time
from bisect import bisect_left
from functools import cache

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import ConsumerRecord

from knockon_stream.service.kafka.broker import CALL_SECONDS, Broker, as_kafka_errors
from knockon_stream.service.kafka.input_topic import Extent


def first_unseen_offset(
    broker: Broker, source: TopicPartition, extent: Extent, committed: OffsetAndMetadata, processed: int
) -> int | None:
    """None if nothing before the committed offset has been lost. `processed` is how far the engines have come."""
    if 0 <= committed.leader_epoch < extent.leader_epoch:
        return _first_of_a_later_epoch(broker, source, extent, committed)
    if committed.offset <= extent.end:
        return None
    # Release 1.0.0 committed no epoch, and nor does an operator. Reading too much is better than too little.
    return max(processed, extent.first) if processed <= extent.end else extent.first


def _first_of_a_later_epoch(
    broker: Broker, source: TopicPartition, extent: Extent, committed: OffsetAndMetadata
) -> int | None:
    offsets = range(extent.first, min(extent.end, committed.offset))
    consumer = broker.connect(
        KafkaConsumer,
        enable_auto_commit=False,
        auto_offset_reset="none",
        allow_auto_create_topics=False,
        max_partition_fetch_bytes=1024,
        fetch_max_wait_ms=50,
        metrics_enabled=False,
    )

    @cache
    def record_from(offset: int) -> ConsumerRecord | None:
        """The first of `offsets` from this one on. Some hold no record."""
        consumer.seek(source, offset)
        deadline = time.monotonic() + CALL_SECONDS
        while (consumer.position(source, timeout_ms=0) or 0) < offsets.stop:
            for record in consumer.poll(100, max_records=1).get(source, ()):
                return record if record.offset in offsets else None
            broker.check_not_stopped()
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError("no answer")
        return None

    def is_unseen(offset: int) -> bool:
        record = record_from(offset)
        return record is None or record.leader_epoch > committed.leader_epoch

    try:
        with as_kafka_errors():
            consumer.assign([source])
            cut = offsets.stop
            if offsets and is_unseen(offsets[-1]):
                cut = offsets[bisect_left(offsets, True, key=is_unseen)]
            return cut if extent.end < committed.offset or (cut in offsets and record_from(cut)) else None
    finally:
        broker.close(consumer.close)
