"""Make every published figure: `python -m benchmarks DATA [NAME...]`. Each benchmark prints one JSON object."""

import argparse
import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
NAMES = sorted(
    module.name
    for module in pkgutil.iter_modules([str(FOLDER)])
    if "\ndef measure(" in (FOLDER / f"{module.name}.py").read_text(encoding="utf-8")
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data, with the scorers in the folder above it")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    if len(arguments.names) == 1:
        name = arguments.names[0]
        figures = importlib.import_module(f"benchmarks.{name}").measure(arguments.data.resolve())
        print(json.dumps({name: figures}, indent=1, default=str))
        return
    # A process for each, so that one's memory and threads do not count against the next.
    for name in arguments.names or NAMES:
        subprocess.run([sys.executable, "-m", "benchmarks", str(arguments.data), name], check=True)


if __name__ == "__main__":
    main()
