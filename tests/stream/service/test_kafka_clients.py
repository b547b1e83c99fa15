"""The service as other programs meet it: publishers, kcat, Prometheus, and a broker that asks for credentials."""

import json
import re
import shutil
import subprocess
import threading
import time
from pathlib import Path

import httpx
import pytest
import yaml
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from deploy.kafka.broker import free_port
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas import limits
from knockon_schemas.messages import parse_message
from knockon_schemas.outputs import Forecast
from knockon_stream.service import load_settings
from knockon_stream.service.kafka.broker import Broker
from tests.gtfs_feed import served_day
from tests.serving import (
    KNOCKON,
    Process,
    append,
    environment,
    expected_outputs,
    first_difference,
    pieces,
    serving_kafka,
    wait_until,
)
from tests.webhook_receiver import receiving

ROOT = Path(__file__).resolve().parents[3]


def test_publish_then_serve_gives_the_engines_output(broker, prefix, serve_kafka, morning, expected, tmp_path):
    append(tmp_path / "morning.jsonl", [*morning, "{oops"])
    command = [*KNOCKON, "publish", tmp_path / "morning.jsonl", "--kafka", broker.address]
    result = subprocess.run(command, env=environment(topic_prefix=prefix), capture_output=True, text=True)
    assert result.stdout == f"Sent {len(morning):,} messages to {prefix}.events\n"
    assert "Rejected 1, the first at" in result.stderr
    with serve_kafka() as service:
        service.wait_until_ready()
        assert first_difference(broker.outputs(prefix), expected) is None
        for codec, line in {
            "zstd": "{oops" * 9,
            "lz4": "x" * (limits.MAX_MESSAGE_BYTES + 1),
            "snappy": "[]" * 99,
        }.items():
            broker.send(f"{prefix}.events", [line], compression_type=codec)
        rejected = [json.loads(line) for line in broker.outputs(prefix)["rejected"]]
    assert [entry["code"] for entry in rejected] == ["malformed", "oversized", "malformed"]
    assert rejected[0]["place"] == f"{prefix}.events partition 0 offset {len(morning)}"


def test_publish_polls_a_feed_and_shows_that_it_is_stale(broker, prefix):
    with served_day(simulate(1, scenario=Scenario(runs_per_day=24)).history, step_s=300, hours=1) as day:
        settings = {"feed": day.feed_url, "gtfs": day.gtfs_url, "poll_seconds": 0.01, "topic_prefix": prefix}
        with Process("publish", "--kafka", broker.address, **settings) as publisher:
            publisher.wait_for(day.finished.is_set, "the end of the feed")
            assert "minutes old" in publisher.get("/readyz").json()["problems"]["feed"]
            assert publisher.metric("knockon_polled_feed_status", status="stale") == 1
            assert publisher.stop() == 0
    assert {parse_message(line).type for line in broker.read(f"{prefix}.events")} >= {"plan", "event", "clock"}


def test_the_kcat_example_in_the_docs(own_broker, tool, tmp_path):
    tool("kcat")
    page = (ROOT / "docs" / "service.md").read_text()
    script, shown = re.search(r"```sh\n(kcat .*?)```.*?```json\n(.*?)```", page, re.DOTALL).groups()
    with Process("serve", "--kafka", own_broker.address, state=tmp_path) as service:
        service.wait_until_ready()
        script = script.replace("localhost:9092", own_broker.address)
        result = subprocess.run(["sh", "-e"], input=script, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    read, shown = (Forecast.model_validate_json(text) for text in (result.stdout.splitlines()[-1], shown))
    widths = {"events": {"__all__": {"lower", "upper", "late_probability"}}}
    assert read.model_dump(exclude=widths) == shown.model_dump(exclude=widths)


def test_tls_sasl_and_the_documented_permissions(own_broker, prefix, serve_kafka, morning):
    guarded = own_broker.guarded
    with serve_kafka(**guarded | {"sasl_password": "not-the-password"}) as service:
        service.wait_for_log("SaslAuthenticationFailed")
        assert service.stop() == 0
        assert "not-the-password" not in service.log
    with serve_kafka(**guarded) as service:
        assert service.popen.wait(120) == 1
        assert "is missing and knockon may not make it" in service.log

    own_broker.provide_for_user(prefix)
    own_broker.send(f"{prefix}.events", morning[:100])
    with serve_kafka(**guarded) as service:
        assert own_broker.outputs(prefix)["forecasts"]
        assert guarded["sasl_password"] not in service.log + service.get("/metrics").text


@pytest.mark.parametrize("way", ["SCRAM-SHA-256", "SCRAM-SHA-512", "a client certificate"])
def test_other_ways_to_log_in(own_broker, prefix, morning, way, tmp_path):
    login = own_broker.mutual if "certificate" in way else own_broker.guarded | {"sasl_mechanism": way}
    if "SCRAM" in way:
        with own_broker.admin() as admin:
            mechanism = ScramMechanism[way.replace("-", "_")]
            admin.alter_user_scram_credentials(
                [UserScramCredentialUpsertion("knockon", mechanism, login["sasl_password"])]
            )
    own_broker.provide_for_user(prefix)
    own_broker.send(f"{prefix}.events", morning[:100])
    with serving_kafka(**login, topic_prefix=prefix, group=prefix, state=tmp_path):
        assert first_difference(own_broker.outputs(prefix), expected_outputs(morning[:100])) is None


def test_an_authority_that_fails_the_strict_checks_is_told_its_cure_which_works(own_broker, prefix, tool, tmp_path):
    with serving_kafka(**own_broker.guarded | {"tls_strict": True}, topic_prefix=prefix, state=tmp_path) as service:
        problem = wait_until(lambda: service.health.problems().get("broker"), "the problem")
    assert "does not include key usage extension" in problem and "KNOCKON_TLS_STRICT=false" in problem

    for name in ("pem", "key"):
        shutil.copy(own_broker.folder / f"authority.{name}", tmp_path / f"ca.{name}")
    [cure] = re.findall(r"```sh\n(openssl .*?)```", (ROOT / "docs/service.md").read_text(), re.DOTALL)
    subprocess.run([tool("sh"), "-ec", cure], cwd=tmp_path, check=True, capture_output=True)
    own_broker.provide_for_user(prefix)
    cured = load_settings(
        **own_broker.guarded | {"tls_strict": True, "tls_ca_file": tmp_path / "strict-ca.pem"}, topic_prefix=prefix
    )
    assert Broker(cured, threading.Event()).ensure_topics().name == f"{prefix}.events"


@pytest.fixture
def prometheus(tool, tmp_path):
    """Starts Prometheus on the deployed configuration, with its token uncommented, and another target and pace."""
    started = []

    def start(target, token):
        deployed = (ROOT / "deploy/prometheus/prometheus.yml").read_text()
        config = yaml.safe_load(deployed.replace("# authorization:", "authorization:"))
        (tmp_path / "api-token").write_text(f"{token}\n")
        config["global"] = {"scrape_interval": "250ms", "evaluation_interval": "250ms"}
        config["rule_files"] = [str(ROOT / "deploy/prometheus" / name) for name in config["rule_files"]]
        del config["scrape_configs"][0]["dns_sd_configs"]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        address = f"127.0.0.1:{free_port()}"
        command = [tool("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
        started.append(subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=tmp_path))

        def query(expression):
            try:
                answer = httpx.get(f"http://{address}/api/v1/query", params={"query": expression}, trust_env=False)
            except httpx.TransportError:
                return []
            return answer.json()["data"]["result"] if answer.is_success else []

        return query

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_prometheus_answers_every_dashboard_query(
    broker, prefix, serve_kafka, watched, expected_watched, prometheus, tool
):
    morning, expected = watched, expected_watched
    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/knockon.json").read_text())
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    with receiving() as receiver, serve_kafka(api_token="sesame", **receiver.settings) as service:
        query = prometheus(service.url.removeprefix("http://"), "sesame")
        wait_until(lambda: query("knockon_problem"), "the first scrape")
        service.wait_until_ready()
        for piece in pieces(morning, 4):
            broker.send(f"{prefix}.events", piece)
            time.sleep(0.3)
        service.wait_for(lambda: service.metric("knockon_messages_total") == len(morning), "every message")
        for expression in expressions:
            filled = expression.replace("$network", "default").replace("$__rate_interval", "10m")
            wait_until(lambda filled=filled: query(filled), filled, timeout_seconds=60)
        alerts = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())
        for name in set(re.findall(r"knockon_\w+", json.dumps(alerts))):
            assert query(name), name
        exposition = service.get("/metrics?token=sesame").text
        assert "sesame" not in service.log + exposition
        assert service.metric("knockon_forecasts_total") == len(expected["forecasts"])
        assert service.metric("knockon_delays_total") == len(expected["delays"])
        assert service.metric("knockon_recommendations_total") == len(expected["recommendations"])
    assert parse_message(morning[0]).train_id not in exposition
    lint = subprocess.run([tool("promtool"), "check", "metrics"], input=exposition, capture_output=True, text=True)
    assert lint.returncode == 0, lint.stderr
