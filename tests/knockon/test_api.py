import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import knockon
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import write_history
from tests.stream.engine.railway import at, leaves, plan

MANUAL = Path(__file__).parents[2] / "docs/python.md"


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    history = simulate(3, scenario=Scenario(runs_per_day=30)).history
    *earlier, today = history.partition_by("service_date")
    write_history(earlier[0].vstack(earlier[1]), tmp_path / "history.csv")
    write_history(today, tmp_path / "today.csv")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)), {})
    assert (tmp_path / "out/forecasts.parquet").exists()
    assert re.search(r"Birch 2026-03-09T08:1\d", capsys.readouterr().out)


def test_a_forecaster_takes_text_or_dicts_and_refuses_what_is_no_message():
    forecaster, run = knockon.Forecaster(), plan()
    forecaster.process(run.model_dump_json())
    outputs = forecaster.process(leaves(run, 1, late=5).model_dump())
    assert [(delay["delay"], delay["delay_type"]) for delay in outputs["delays"]] == [(300, "primary")]
    assert outputs["forecasts"][-1]["events"][0]["predicted"] == "2026-03-02T08:14:00+00:00"
    assert json.loads(json.dumps(outputs)) == outputs
    with pytest.raises(knockon.KnockonError, match="train_id"):
        forecaster.process({"type": "event", "service_date": "2026-03-02"})


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, knockon.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "polars", "pydantic", "numba"} & set(loaded)


def test_what_if_needs_no_time_and_says_what_it_cannot_try():
    forecaster, run = knockon.Forecaster(), plan("1A", "08:00")
    for message in (run, leaves(run, 1)):
        forecaster.process(message.model_dump_json())
    blockage = {"type": "blockage", "station": "Birch", "until": at("08:30")}
    assert forecaster.what_if([blockage])["minutes"] == 20
    with pytest.raises(knockon.KnockonError, match="message 1: no plan has named that station"):
        forecaster.what_if([blockage | {"station": "Brich"}])


def test_replay_and_punctuality_give_the_same_incidents(tmp_path):
    simulate(1, scenario=Scenario(runs_per_day=40, blockages=1)).history.write_parquet(day := tmp_path / "day.parquet")
    knockon.replay(day, out=tmp_path)
    replayed = map(json.loads, (tmp_path / "incidents.jsonl").read_text().splitlines())
    worst = sorted(replayed, key=lambda each: (-each["minutes"], each["id"]))[:100]
    assert knockon.punctuality(day)["incidents"] == [each | {"advice": []} for each in worst] != []
