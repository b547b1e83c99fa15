"""What each release stored must open, whole, in every later one. `make.sh` says how the folders were made."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from knockon_offline.history import read_history
from knockon_stream.engine import Engine
from knockon_stream.models.files import current_models
from knockon_stream.service.state import PartitionFolder
from tests.serving import KNOCKON


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def messages(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_models_open(stored):
    models = current_models(stored / "models", "default")
    assert models.forest
    assert set(models.planning) == {"headways.json", "policies.json"}
    assert models.memory.tables["links"].rows["count"].max() > 3
    kept = read_history(stored / "models/default" / models.version / "history.parquet")
    assert kept.table["service_date"].n_unique() == models.card["days"]


def test_the_snapshot_holds_its_trains(stored):
    (name,) = (path.name for path in stored.glob("state/partitions/*"))
    folder = PartitionFolder(stored / "state", name)
    engine = Engine.restore(folder.read_snapshot(folder.snapshot_offsets()[-1]).engines["default"])
    reports = [message for message in messages(stored / "events.jsonl") if message["type"] == "event"]
    assert sum(len(run.actual) for run in engine.graph.runs.values()) == len(reports) > 0


def test_the_service_carries_on_where_it_stopped(stored):
    events = stored / "events.jsonl"
    events.write_text(events.read_text() + (stored / "later.jsonl").read_text())
    command = "serve --events events.jsonl --models models --state state --out out --once"
    subprocess.run([*KNOCKON, *command.split()], cwd=stored, check=True)

    reports = sum(message["type"] == "event" for message in messages(events))
    assert len(messages(stored / "out/delays.jsonl")) == reports
    archived = read_history(stored / "state/archive/default").table
    assert archived["actual_arrival"].count() + archived["actual_departure"].count() == reports
