"""A single Apache Kafka node on loopback. `make kafka` runs this file; the tests and benchmarks import it."""

import base64
import os
import socket
import subprocess
import sys
import uuid
from collections.abc import Mapping
from pathlib import Path

CACHE = Path(__file__).resolve().parents[2] / ".cache" / "kafka"
JARS = CACHE / "jars"
JAVA = [
    "java",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # starts sooner
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-cp",
    str(JARS / "*"),
]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def prepare(folder: Path, port: int, extra: Mapping[str, str] | None = None, cluster_id: str = "") -> list[str]:
    """Configure a node that keeps its data in `folder`, and return the command that runs it.

    An `extra` property that starts with a comma is added to the usual one's list.
    """
    controller = f"127.0.0.1:{free_port()}"
    properties = {
        "process.roles": "broker,controller",
        "node.id": "1",
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"CLIENT://127.0.0.1:{port},CONTROLLER://{controller}",
        "listener.security.protocol.map": "CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "CLIENT",
        "log.dirs": (folder / "data").as_posix(),
        "offsets.topic.replication.factor": "1",
        "offsets.topic.num.partitions": "1",
        "transaction.state.log.replication.factor": "1",
        "transaction.state.log.min.isr": "1",
        "transaction.state.log.num.partitions": "1",
        "group.initial.rebalance.delay.ms": "0",
        "group.min.session.timeout.ms": "1000",
        "broker.heartbeat.interval.ms": "500",
        "broker.session.timeout.ms": "4000",
        "log.cleaner.dedupe.buffer.size": str(8 * 1024**2),
    }
    for name, value in (extra or {}).items():
        properties[name] = properties.get(name, "") + value if value.startswith(",") else value
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "server.properties"
    config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    if not (folder / "data" / "meta.properties").exists():
        cluster_id = cluster_id or new_cluster_id()
        format_ = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", f"--config={config}"]
        subprocess.run([*JAVA, *format_], check=True, stdout=subprocess.DEVNULL)
    return [*JAVA, "kafka.Kafka", str(config)]


if __name__ == "__main__":
    command = prepare(CACHE / "broker", 9092)
    print(f"Kafka on localhost:9092, with its data in {CACHE / 'broker'}. Ctrl-C stops it.", file=sys.stderr)
    os.execvp(command[0], command)
