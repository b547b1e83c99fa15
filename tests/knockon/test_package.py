import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_installed_from_git_as_a_wheel_it_runs_the_demo_outside_the_checkout(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("the source is not a git checkout")
    run("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{ROOT.as_uri()}")
    run("-m", "pip", "install", "--no-deps", "--target", site := tmp_path / "site", *tmp_path.glob("*.whl"))
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    packages = "knockon, knockon_schemas, knockon_stream, knockon_offline"
    found = run("-c", f"import {packages}; print(*(p.__file__ for p in ({packages})), sep='\\n')", **outside)
    assert [Path(line).parents[1] for line in found.splitlines()] == [site] * 4
    assert list(site.glob("knockon_stream/web/**/index.html"))
    assert "simulated" in run(site / "bin/knockon", "demo", "--once", **outside).lower()
