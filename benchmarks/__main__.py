"""Make every published figure: `python -m benchmarks [DATA] [NAME...]`. Each benchmark prints one JSON object."""

import argparse
import importlib
import json
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
SOURCES = {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.py"))}
NAMES = [name for name, source in SOURCES.items() if "\ndef measure(" in source]
WITHOUT_DATA = [name for name in NAMES if "\ndef measure(data: Path | None)" in SOURCES[name]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", nargs="?", metavar="DATA", help="real data, as docs/results/data.md lays it out")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    arguments = parser.parse_args()
    data, names = arguments.data, arguments.names
    if data in NAMES:
        data, names = None, [data, *names]
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    if data and not Path(data).is_dir():
        parser.error(f"{data} is neither a folder nor a benchmark")
    if not data and (needy := set(names) - set(WITHOUT_DATA)):
        parser.error(f"DATA is needed for {', '.join(sorted(needy))}; only {', '.join(WITHOUT_DATA)} run without it")
    if len(names) == 1:
        name = names[0]
        figures = importlib.import_module(f"benchmarks.{name}").measure(Path(data).resolve() if data else None)
        print(json.dumps({name: figures}, indent=1, default=str))
        return
    # A process for each, so that one's memory and threads do not count against the next.
    for name in names or (NAMES if data else WITHOUT_DATA):
        subprocess.run([sys.executable, "-m", "benchmarks", *([data] if data else []), name], check=True)


if __name__ == "__main__":
    main()
