"""Writes docs/commands.md from the program: `python -m tests.command_reference`. A test fails if it is out of date."""

import re
from collections import Counter
from pathlib import Path

from typer import Context
from typer.main import get_command

from knockon.cli import COMMANDS, app

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
READING = ("--network", "--timezone", "--columns", "--date-order", "--encoding", "--gtfs")


def entries(command):
    """Each line of its help's arguments and options, by its first word."""
    context = Context(command, terminal_width=1000, max_content_width=1000)
    formatter = context.make_formatter()
    command.format_options(context, formatter)
    rows = re.findall(r"^  (\S+(?: \S+){0,2})\s{2,}(.*)", formatter.getvalue(), re.MULTILINE)
    return {name.split()[0]: f"- `{name}`: {tidy(text)}" for name, text in rows if name != "--help"}


def tidy(text):
    """Of the notes in brackets, only a default is kept."""
    default = re.search(r"\[default: (?!default)([^];]*)", text)
    return re.sub(r"\s*\[.*", "", text) + (f" ({default[1]})" if default else "")


def page():
    commands = {command: entries(command) for command in map(get_command(app).commands.get, COMMANDS)}
    uses = Counter(line for lines in commands.values() for line in lines.values())
    page = [
        "# Commands",
        "",
        "Made from the program. `knockon COMMAND --help` says more. Defaults are in brackets.",
        "",
    ]
    page += ["## Shared", "", f"The reading flags are `{READING[0]}` to `{READING[-1]}`.", ""]
    page += [line for line, count in uses.items() if count > 1]
    for command, lines in commands.items():
        shared = ", ".join(f"`{name}`" for name, line in lines.items() if uses[line] > 1)
        shared = shared.replace(", ".join(f"`{name}`" for name in READING), "the reading flags")
        own = [line for line in lines.values() if uses[line] == 1]
        page += ["", f"## {command.name}", "", command.short_help + (f" Takes {shared}." if shared else "")]
        page += ["", *own] if own else []
    return "\n".join(page) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
