"""Looking at the input topic from outside the consumer group: who leads each partition, and where it ends."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec

from knockon_stream.service.kafka.broker import CONNECT_SECONDS, Broker, Topic

LOOK_SECONDS = 1
FAILED_LOOKS_UNTIL_LOST = 3
NO_LEADER = -1


class Extent(NamedTuple):
    first: int
    end: int
    leader_epoch: int


class InputTopic:
    """It looks on a thread of its own, so that a broker that does not answer holds up no other's partitions."""

    def __init__(self, broker: Broker, topic: Topic) -> None:
        self.ends: dict[TopicPartition, int] = {}
        self.unreachable: dict[TopicPartition, str] = {}  # and why
        self.lost: errors.KafkaError | None = None  # an idle consumer would not notice that the cluster has gone
        self._broker, self._topic = broker, topic
        self._closed = threading.Event()
        self._admin = broker.connect(
            KafkaAdminClient, request_timeout_ms=CONNECT_SECONDS * 1000, metadata_max_age_ms=5000
        )
        threading.Thread(target=self._keep_looking, name="kafka-topic", daemon=True).start()

    def extent(self, source: TopicPartition) -> Extent:
        """As it is now."""
        leader, epoch = self._leaders().get(source, (NO_LEADER, 0))
        if leader == NO_LEADER:
            raise errors.LeaderNotAvailableError("it has no leader")
        first, end = (self._offsets([source], which)[source] for which in (OffsetSpec.EARLIEST, OffsetSpec.LATEST))
        return Extent(first, end, epoch)

    def close(self) -> None:
        self._closed.set()
        self._broker.close(self._admin.close)

    def _keep_looking(self) -> None:
        failures = 0
        while not self._closed.wait(LOOK_SECONDS):
            try:
                self._look()
                failures = 0
            except errors.KafkaError as error:
                if (failures := failures + 1) >= FAILED_LOOKS_UNTIL_LOST:
                    self.lost = error

    def _look(self) -> None:
        by_leader = defaultdict(list)
        for source, (leader, _) in self._leaders().items():
            by_leader[leader].append(source)
        unreachable = dict.fromkeys(by_leader.pop(NO_LEADER, ()), "it has no leader")
        for leader, sources in by_leader.items():
            try:
                self.ends = self.ends | self._offsets(sources, OffsetSpec.LATEST)
            except errors.KafkaError:
                unreachable |= dict.fromkeys(sources, f"its leader, broker {leader}, does not answer")
        self.unreachable = unreachable

    def _leaders(self) -> dict[TopicPartition, tuple[int, int]]:
        """Each partition's leader and its epoch."""
        name = self._topic.name

        def ask() -> dict[TopicPartition, tuple[int, int]]:
            (found,) = self._admin.describe_topics([name])
            if not found["partitions"] or str(found.get("topic_id")) != self._topic.id:
                raise errors.UnknownTopicOrPartitionError(f"{name} has been deleted")
            return {
                TopicPartition(name, part["partition_index"]): (part["leader_id"], part.get("leader_epoch", -1))
                for part in found["partitions"]
            }

        return self._broker.call(ask, CONNECT_SECONDS)

    def _offsets(self, sources: Iterable[TopicPartition], which: OffsetSpec) -> dict[TopicPartition, int]:
        def ask() -> dict[TopicPartition, int]:
            found = self._admin.list_partition_offsets(dict.fromkeys(sources, which), timeout_ms=1000)
            return {source: found[source].offset for source in sources}

        return self._broker.call(ask, CONNECT_SECONDS)
