"""The command line: the list of commands, and how a mistake reaches the user."""

import gc
import importlib
import logging
import sys
from typing import Annotated

import typer

from knockon.plain_help import PlainHelp
from knockon_schemas.errors import KnockonError

# In the order of `--help`. Each is a function in the module of the same name.
COMMANDS = (
    *("demo", "simulate", "convert", "train", "replay", "evaluate"),
    *("serve", "publish", "retrain", "promote", "rollback"),
    *("punctuality", "policies", "headways", "paths", "trial"),
)

app = typer.Typer(
    help="Forecast train delays, find where they began, and plan against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    command = getattr(importlib.import_module(f"knockon.commands.{name}"), name)
    app.command(cls=PlainHelp, short_help=(command.__doc__ or "").partition("\n")[0])(command)  # or typer cuts it short


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"knockon {version('knockon')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Typer takes the program's own flags from here."""


def main() -> None:
    gc.set_threshold(50_000)  # the engine makes many small objects and few cycles
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("knockon", "knockon_schemas", "knockon_stream", "knockon_offline"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        app()
    except KnockonError as error:
        sys.exit(f"knockon: {error}")
    except OSError as error:
        sys.exit(f"knockon: {error.filename}: {error.strerror}" if error.filename else f"knockon: {error}")
