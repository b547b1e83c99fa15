import os
import re
import subprocess
from pathlib import Path
from typing import get_args

import yaml

from knockon_stream.service.health import Problem

ROOT = Path(__file__).resolve().parents[3]
PROMETHEUS = ROOT / "deploy" / "prometheus"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_compose_file_is_valid_and_publishes_on_loopback_only(tool):
    run(tool("docker-compose"), "config", "--quiet", cwd=ROOT)
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert all(port.startswith("127.0.0.1:") for service in services for port in service.get("ports", ()))
    mounts = [volume.split(":")[0] for service in services for volume in service.get("volumes", ())]
    assert all((ROOT / mount).exists() for mount in mounts if mount.startswith("."))


def test_compose_hands_the_hosts_settings_to_the_containers(tool):
    nightly = {"RETRAIN_AT": "01:15", "TZ": "Europe/Dublin"}
    given = os.environ | nightly | {"KNOCKON_API_TOKEN": "sesame"}
    services = yaml.safe_load(run(tool("docker-compose"), "config", cwd=ROOT, env=given))["services"]
    assert services["nightly"]["environment"] == nightly
    assert services["knockon"]["environment"]["KNOCKON_API_TOKEN"] == "sesame"


def test_every_kind_of_problem_has_an_alert():
    alerted = re.findall(r'knockon_problem\{kind=~"(.*?)"', (PROMETHEUS / "alerts.yml").read_text())
    alerted.append("fallback")  # its alert is on a metric of its own, which names the network
    assert sorted("|".join(alerted).split("|")) == sorted(get_args(Problem))


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    copied = [path for line in re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE) for path in line.split()]
    assert [path for path in copied if not (ROOT / path).exists()] == []
    assert re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE) == ["10001"]


def test_each_alert_fires_when_it_should_and_not_before(tool):
    run(tool("promtool"), "check", "config", PROMETHEUS / "prometheus.yml")
    run(tool("promtool"), "test", "rules", PROMETHEUS / "alerts_test.yml")
    alerts = set(re.findall(r"alert: (\w+)", (PROMETHEUS / "alerts.yml").read_text()))
    assert alerts == set(re.findall(r"alertname: (\w+)", (PROMETHEUS / "alerts_test.yml").read_text()))


def test_compose_restarts_every_service_and_lets_one_fill_the_volume(tool):
    given = os.environ | {"KNOCKON_PARTITIONS": "4", "GRAFANA_ANONYMOUS": "false", "GRAFANA_ADMIN_PASSWORD": "sesame"}
    services = yaml.safe_load(run(tool("docker-compose"), "config", cwd=ROOT, env=given))["services"]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert all("knockon" in services[name]["depends_on"] for name in ("simulated-feed", "nightly"))
    assert [services[name]["environment"]["KNOCKON_PARTITIONS"] for name in ("knockon", "simulated-feed")] == ["4", "4"]
    grafana = services["grafana"]["environment"]
    assert (grafana["GF_AUTH_ANONYMOUS_ENABLED"], grafana["GF_AUTH_DISABLE_LOGIN_FORM"]) == ("false", "false")
    assert grafana["GF_SECURITY_ADMIN_PASSWORD"] == "sesame"
