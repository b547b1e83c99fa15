"""Real Kafka brokers for tests and benchmarks, and plain clients to look at them with."""

import shutil
import socket
import subprocess
from contextlib import ExitStack, closing, contextmanager

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ACLResourcePatternType, ResourcePattern, ResourceType

from deploy.kafka.broker import JARS, free_port, new_cluster_id, prepare
from tests.serving import OUTPUTS, wait_until
from tests.slow_link import SlowLink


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

    def allow(self, operation, kind, start_of_name):
        pattern = ResourcePattern(kind, start_of_name, ACLResourcePatternType.PREFIXED)
        with self.admin() as admin:
            admin.create_acls([ACL("User:knockon", "*", operation, ACLPermissionType.ALLOW, pattern)])

    def provide_for_user(self, prefix):
        """The topics and permissions that docs/service.md asks for, if no connection is watched."""
        for name in ("events", *OUTPUTS):
            self.create(f"{prefix}.{name}")
            self.allow(
                ACLOperation.WRITE if name in OUTPUTS else ACLOperation.READ, ResourceType.TOPIC, f"{prefix}.{name}"
            )
        self.allow(ACLOperation.READ, ResourceType.GROUP, prefix)
        self.allow(ACLOperation.WRITE, ResourceType.TRANSACTIONAL_ID, f"{prefix}-")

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

    def __init__(self, folder, extra=None, port=None, cluster_id=""):
        self.folder, self._port, self._log = folder, port or free_port(), folder / "broker.log"
        super().__init__(f"127.0.0.1:{self._port}")
        self._command = prepare(folder, self._port, extra, cluster_id)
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


class TwoBrokers(Cluster):
    """Brokers 1 and 2, of which the `second` may be killed. `slow_address` reaches both through the `link`.

    `coordinators` are the brokers that hold the groups' offsets and the transactions, the leader first.
    """

    def __init__(self, folder, coordinators=(1,)):
        self._folder, self._coordinators = folder, list(coordinators)
        self._controller, self._id = f"127.0.0.1:{free_port()}", new_cluster_id()

    def __enter__(self):
        with ExitStack() as stack:
            self.link = stack.enter_context(SlowLink())
            first, self.slow_address = self._node(1, "broker,controller", f",CONTROLLER://{self._controller}")
            self.address = stack.enter_context(first).address
            self.second = stack.enter_context(self._node(2, "broker")[0])
            self.wait_for_both()
            self.place(dict.fromkeys(("__consumer_offsets", "__transaction_state"), (self._coordinators,)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def wait_for_both(self):
        with self.admin() as admin:
            wait_until(lambda: len(admin.describe_cluster()["brokers"]) == 2, "both brokers")

    def create_all(self, prefix, events, outputs):
        """Make the service's topics. Each partition is given as the brokers that hold it, the leader first."""
        self.place({f"{prefix}.events": events} | {f"{prefix}.{name}": outputs for name in OUTPUTS})

    def place(self, topics):
        configs = {"max.message.bytes": str(8 * 1024**2)}
        wanted = {name: {"assignments": dict(enumerate(held)), "configs": configs} for name, held in topics.items()}
        with self.admin() as admin:
            admin.create_topics(wanted, wait_for_metadata=True)

    def _node(self, number, roles, more_listeners=""):
        port, behind_link = free_port(), free_port()
        direct, slow_address = f"CLIENT://127.0.0.1:{port}", f"127.0.0.1:{self.link.forward_to(behind_link)}"
        properties = {
            "node.id": str(number),
            "process.roles": roles,
            "controller.quorum.voters": f"1@{self._controller}",
            "listeners": f"{direct},SLOW://127.0.0.1:{behind_link}{more_listeners}",
            "advertised.listeners": f"{direct},SLOW://{slow_address}",
            "listener.security.protocol.map": ",SLOW:PLAINTEXT",
        }
        return LocalBroker(self._folder / str(number), properties, port, self._id), slow_address


def _partitions(consumer, topic):
    return [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
