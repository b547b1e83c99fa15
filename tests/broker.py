"""A real Kafka broker for tests and benchmarks, and plain clients to look at it with."""

import shutil
import socket
import subprocess
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from deploy.kafka.broker import JARS, free_port, prepare
from tests.serving import OUTPUTS, wait_until


def missing_parts():
    if not shutil.which("java") or not (JARS / "fetched").exists():
        return "a broker needs Java and `make kafka-jars`"
    return None


class Cluster:
    """A broker that is running already."""

    def __init__(self, address):
        self.address = address

    @contextmanager
    def admin(self):
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            yield admin

    def create(self, topic, partitions=1, **configs):
        with self.admin() as admin:
            admin.create_topics({topic: {"num_partitions": partitions, "configs": configs}}, wait_for_metadata=True)

    def send(self, topic, lines, key="default", **config):
        with closing(KafkaProducer(bootstrap_servers=self.address, batch_size=2**18, linger_ms=20, **config)) as sender:
            futures = [sender.send(topic, line.encode(), key and key.encode()) for line in lines]
            sender.flush()
        assert all(future.succeeded() for future in futures)

    def consumer(self, **config):
        return KafkaConsumer(
            bootstrap_servers=self.address, isolation_level="read_committed", enable_auto_commit=False, **config
        )

    def lag(self, prefix):
        """How many input messages the group called `prefix` has not committed."""
        with closing(self.consumer(group_id=prefix)) as consumer:
            ends = consumer.end_offsets(_partitions(consumer, f"{prefix}.events"))
            return sum(end - (consumer.committed(source, timeout_ms=90_000) or 0) for source, end in ends.items())

    def read(self, topic):
        """Every committed value in a topic that is no longer being written."""
        config = {"max_poll_records": 10_000, "max_partition_fetch_bytes": 2**24, "fetch_max_wait_ms": 50}
        with closing(KafkaConsumer(bootstrap_servers=self.address)) as uncommitted:
            ends = uncommitted.end_offsets(_partitions(uncommitted, topic))
        with closing(self.consumer(**config)) as consumer:
            consumer.assign(list(ends))
            consumer.seek_to_beginning()
            values = []

            def at_the_end():
                values.extend(record.value.decode() for records in consumer.poll(100).values() for record in records)
                return all(consumer.position(source) >= end for source, end in ends.items())

            wait_until(at_the_end, f"the end of {topic}", pause_seconds=0)
            return values

    def outputs(self, prefix):
        wait_until(lambda: self.lag(prefix) == 0, "the service to catch up", timeout_seconds=600, pause_seconds=0.5)
        return {name: self.read(f"{prefix}.{name}") for name in OUTPUTS}


class LocalBroker(Cluster):
    """A broker of our own, which can be stopped and started again."""

    def __init__(self, folder, extra=None):
        self._port, self._log = free_port(), folder / "broker.log"
        super().__init__(f"127.0.0.1:{self._port}")
        self._command = prepare(folder, self._port, extra)
        self._process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_until(self._listens, "the broker to start")
        with self.admin() as admin:
            admin.list_topics()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0


def _partitions(consumer, topic):
    return [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
