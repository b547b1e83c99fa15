import os
import shutil
import uuid
from datetime import date
from functools import partial

import polars as pl
import pytest

from deploy.kafka.broker import free_port
from knockon_offline.simulator import Scenario, operator_estimates, simulate
from knockon_schemas.history_table import connections_schema
from knockon_schemas.messages import dump_message
from knockon_stream.inputs.history import to_messages
from tests.broker import Cluster, LocalBroker, missing_parts
from tests.certificates import certificate, signed_by
from tests.serving import Process, expected_outputs, with_positions, with_restrictions


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory, tool):
    """A broker that a test may stop and start. Its `guarded` port asks for TLS, a password and permissions.

    Its `mutual` port asks for a client certificate in place of the password.
    """
    if reason := missing_parts():
        pytest.skip(reason)
    folder, port, mutual_port = tmp_path_factory.mktemp("broker"), free_port(), free_port()
    issue = partial(certificate, tool("openssl"), folder)
    authority = issue("authority")  # as most guides make one, with no key usage
    own = issue("broker", *signed_by(authority), "-addext", "subjectAltName=IP:127.0.0.1")
    client = issue("knockon", *signed_by(authority), "-passout", "pass:key-sesame")
    (both := folder / "both.pem").write_text(own[1].read_text() + own[0].read_text())
    password, login = uuid.uuid4().hex, "org.apache.kafka.common.security.plain.PlainLoginModule"
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    guards = {
        "listeners": f",GUARDED://127.0.0.1:{port},MUTUAL://127.0.0.1:{mutual_port}",
        "listener.security.protocol.map": ",GUARDED:SASL_SSL,MUTUAL:SSL",
        "listener.name.guarded.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.guarded.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.guarded.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.mutual.ssl.client.auth": "required",
        "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(authority[0]),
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
            "tls_ca_file": authority[0],
            "tls_strict": False,
        }
        broker.mutual = {
            "kafka": f"127.0.0.1:{mutual_port}",
            "security_protocol": "SSL",
            "tls_ca_file": authority[0],
            "tls_strict": False,
            "tls_cert_file": client[0],
            "tls_key_file": client[1],
            "tls_key_password": "key-sesame",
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
    """The morning's messages, with the operator's estimates for a few trains and some tight connections to watch.

    Positions go with the reports, and some trains send only those. Now and then there is a hold or a blockage.
    """
    arriving, leaving = (morning_history.rename(f"{side}_{{}}".format) for side in ("from", "to"))
    gap_seconds = (pl.col("to_scheduled_departure") - pl.col("from_scheduled_arrival")).dt.total_seconds()
    pairs = arriving.join(leaving, left_on="from_station", right_on="to_station", maintain_order="left_right")
    pairs = pairs.filter(gap_seconds.is_between(150, 240), pl.col("from_train_id") != pl.col("to_train_id"))
    connections = pairs.with_columns(transfer_seconds=120).select(*connections_schema()).cast(connections_schema())
    estimates = operator_estimates(morning_history.head(300), "carrying", 0)
    return with_positions(
        with_restrictions(map(dump_message, to_messages(morning_history, "default", estimates, connections)))
    )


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
