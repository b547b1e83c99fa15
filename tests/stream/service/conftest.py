import os
import shutil
import subprocess
import uuid
from datetime import date

import pytest

from deploy.kafka.broker import free_port
from knockon_offline.simulator import Scenario, simulate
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
def morning():
    """The messages of a disturbed simulated morning that the models have not seen."""
    history = simulate(1, seed=5, scenario=Scenario(runs_per_day=70, disturbance=2), start=date(2026, 6, 1)).history
    return [dump_message(message) for message in to_messages(history)]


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
