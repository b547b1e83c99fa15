import os
import shutil
import subprocess
import uuid
from datetime import date

import polars as pl
import pytest

from deploy.kafka.broker import free_port
from knockon_offline.simulator import Scenario, operator_estimates, simulate
from knockon_schemas.history_table import connections_schema
from knockon_schemas.messages import dump_message
from knockon_stream.inputs.history import to_messages
from tests.broker import Cluster, LocalBroker, missing_parts
from tests.serving import Process, expected_outputs


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory, tool):
    """A broker that a test may stop and start. Its `guarded` port asks for TLS, a password and permissions."""
    if reason := missing_parts():
        pytest.skip(reason)
    folder, port = tmp_path_factory.mktemp("broker"), free_port()
    key, certificate, both = folder / "key.pem", folder / "certificate.pem", folder / "both.pem"
    request = ["req", "-x509", "-nodes", "-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [tool("openssl"), *request, "-newkey", "rsa:2048", "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    both.write_text(key.read_text() + certificate.read_text())
    password, login = uuid.uuid4().hex, "org.apache.kafka.common.security.plain.PlainLoginModule"
    guards = {
        "listeners": f",GUARDED://127.0.0.1:{port}",
        "listener.security.protocol.map": ",GUARDED:SASL_SSL",
        "listener.name.guarded.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.guarded.plain.sasl.jaas.config": f'{login} required user_knockon="{password}";',
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(both),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with LocalBroker(folder, guards) as broker:
        broker.guarded = {
            "kafka": f"127.0.0.1:{port}",
            "security_protocol": "SASL_SSL",
            "sasl_username": "knockon",
            "sasl_password": password,
            "tls_ca_file": certificate,
        }
        yield broker


@pytest.fixture(scope="session")
def broker(request):
    address = os.environ.get("KAFKA_BOOTSTRAP_SERVERS")
    return Cluster(address) if address else request.getfixturevalue("own_broker")


@pytest.fixture
def prefix():
    """A name for the topics and the consumer group that no other test uses."""
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def morning_history():
    """A disturbed simulated morning that the models have not seen."""
    return simulate(1, seed=5, scenario=Scenario(runs_per_day=70, disturbance=2), start=date(2026, 6, 1)).history


@pytest.fixture(scope="session")
def morning(morning_history):
    return [dump_message(message) for message in to_messages(morning_history)]


@pytest.fixture(scope="session")
def watched(morning_history):
    """The morning's messages, with the operator's estimates for a few trains and some tight connections to watch."""
    arriving, leaving = (morning_history.rename(f"{side}_{{}}".format) for side in ("from", "to"))
    gap_seconds = (pl.col("to_scheduled_departure") - pl.col("from_scheduled_arrival")).dt.total_seconds()
    pairs = arriving.join(leaving, left_on="from_station", right_on="to_station", maintain_order="left_right")
    pairs = pairs.filter(gap_seconds.is_between(150, 240), pl.col("from_train_id") != pl.col("to_train_id"))
    connections = pairs.with_columns(transfer_seconds=120).select(*connections_schema()).cast(connections_schema())
    estimates = operator_estimates(morning_history.head(300), "carrying", 0)
    return [dump_message(message) for message in to_messages(morning_history, "default", estimates, connections)]


@pytest.fixture(scope="session")
def expected_watched(watched, models):
    return expected_outputs(watched, models)


@pytest.fixture(scope="session")
def expected(morning, models):
    return expected_outputs(morning, models)


@pytest.fixture
def own_models(models, tmp_path):
    """A models folder that a test may change."""
    return shutil.copytree(models, tmp_path / "models")


@pytest.fixture(scope="session")
def tool():
    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture
def serve_kafka(broker, prefix, models, tmp_path):
    def start(**settings):
        usual = {"kafka": broker.address, "models": models, "state": tmp_path / "state", "snapshot_seconds": 0.3}
        return Process("serve", **usual | {"topic_prefix": prefix, "group": prefix} | settings)

    return start
