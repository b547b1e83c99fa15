import os
import re
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from tests import command_reference
from tests.serving import Process

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def test_the_command_reference_is_the_programs():
    assert command_reference.PAGE.read_text(encoding="utf-8") == command_reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(#([^)]*))?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def without_figures(text):
    """Another processor may fit slightly different trees."""
    return re.sub(r"\d+", "0", text).split()


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    blocks = re.findall(r"```console\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.DOTALL)
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks), re.MULTILINE)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "*",
    }
    monkeypatch.chdir(tmp_path)
    assert len(steps) > 5

    def prints(command, shown):
        printed = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True)
        print(command, printed.stdout, printed.stderr)
        return printed.returncode == 0 and without_figures(printed.stdout) == without_figures(shown)

    with ExitStack() as running:
        for command, shown in steps:
            if command.endswith(" &"):
                service = running.enter_context(Process(*command.split()[1:-1]))
            elif command.startswith("curl"):
                asked = command.replace("http://127.0.0.1:8000", service.url)
                service.wait_for(partial(prints, asked, shown), "the board that the tutorial shows")
            else:
                assert prints(command, shown)
