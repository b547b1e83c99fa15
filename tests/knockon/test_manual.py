import os
import re
import subprocess
import sys
from contextlib import ExitStack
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
    with ExitStack() as running:
        service = None
        for command, shown in steps:
            if command.endswith(" &"):
                service = running.enter_context(Process(*command.split()[1:-1]))
                continue
            if service:
                sent = len(Path("live.jsonl").read_text().splitlines())
                service.wait_for(lambda at=service, sent=sent: at.metric("knockon_messages_total") == sent, "the file")
                command = command.replace("http://127.0.0.1:8000", service.url)
            printed = subprocess.run(command, shell=True, env=environment, check=True, capture_output=True, text=True)
            assert without_figures(printed.stdout) == without_figures(shown), printed.stdout
