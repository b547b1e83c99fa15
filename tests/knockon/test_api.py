import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import knockon
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import write_history
from tests.stream.engine.railway import leaves, plan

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
