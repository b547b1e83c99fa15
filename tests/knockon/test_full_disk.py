"""A command that runs out of room says so in one line, and leaves nothing half written."""

import re
import sys

import pytest

from knockon import cli
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import write_history

resource = pytest.importorskip("resource")


@pytest.mark.parametrize(
    "command",
    [
        "convert ../history.parquet --out out.parquet",
        "convert ../history.parquet --out out.csv",
        "convert ../history.parquet --out out.jsonl",
        "replay ../history.parquet --out .",
        "simulate --days 1 --runs 40 --out out.parquet",
    ],
)
def test_a_full_disk_is_one_clear_line(command, tmp_path, monkeypatch):
    """A limit on the size of a file stands in for the disk. A first run without it compiles what is needed."""
    write_history(simulate(1, scenario=Scenario(runs_per_day=40)).history, tmp_path / "history.parquet")
    monkeypatch.setattr(sys, "argv", ["knockon", *command.split()])
    usual, endings = resource.getrlimit(resource.RLIMIT_FSIZE), []
    for name, limit in (("roomy", usual[0]), ("full", 8000)):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
        try:
            cli.main()
        except SystemExit as ending:
            endings.append(ending.code)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert endings[0] == 0
    assert re.fullmatch(r"knockon: \S*(out\.\w+|forecasts\S*): File too large", endings[1])
    assert list((tmp_path / "full").iterdir()) == []
