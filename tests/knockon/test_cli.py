import re
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from knockon.cli import COMMANDS, app


def printed(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_python_types(command):
    assert re.findall(r"<[\w\[\]| -]+>|list\[|[{}]|\bx[<>]=|\bNone\b", printed(command, "--help")) == []


def test_help_keeps_arguments_choices_and_ranges():
    text = " ".join(printed("paths", "--help").split())
    for expected in ("[OPTIONS] TIMETABLE", "TIMETABLE A table", "--method complementing|average", "15; 1 to 120]"):
        assert expected in text


def test_no_summary_of_a_command_is_cut_short():
    assert "..." not in printed("--help").partition("Commands:")[2]


def test_the_version_is_the_packages():
    assert printed("--version") == f"knockon {version('knockon')}\n"
