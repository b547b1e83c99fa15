import os
import shutil
import subprocess
import sys
from pathlib import Path

import knockon_stream

# The function is in one file and its constant in another, which numba by itself does not look at.
PROGRAM = """
from knockon_stream.engine.graph.delay_propagation import knot_below
print(knot_below(300.0), bool(knot_below.stats.cache_hits))
"""


def install(site):
    ignored = shutil.ignore_patterns("__pycache__", "static")
    shutil.copytree(Path(knockon_stream.__file__).parent, site / "knockon_stream", ignore=ignored)
    return site


def upgrade(site):
    records = site / "knockon_stream/engine/records.py"
    records.write_text(records.read_text().replace("120.0, 360.0, 900.0)", "120.0, 840.0, 900.0)"))
    return site


def output(site):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=site, env=environment, text=True).strip()


def test_an_upgrade_over_a_warm_cache_gives_what_a_clean_installation_does(tmp_path):
    site = install(tmp_path / "old")
    assert [output(site), output(site)] == ["(2, 0.75) False", "(2, 0.75) True"]
    assert output(upgrade(site)) == output(upgrade(install(tmp_path / "clean"))) == "(2, 0.25) False"
    assert len(list(site.rglob("*knot_below*.nbi"))) == 1
