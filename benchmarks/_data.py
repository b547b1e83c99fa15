"""Real data is optional for the benchmarks that also have a simulated part."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType


def on_real_data(data: Path | None, measure: Callable[..., dict], *files: str) -> dict:
    """`measure` of the files in the data folder or, if one is missing, what it needs."""
    if data and all((data / file).exists() for file in files):
        return measure(*(data / file for file in files))
    return {"not_run": f"needs {' and '.join(f'DATA/{file}' for file in files)}; see docs/results/data.md"}


def independent_scorer(name: str, history: Path) -> ModuleType:
    """It lies beside the data folder. `history` is any file in that folder's `history`."""
    sys.path.append(str(history.parents[2]))
    return importlib.import_module(name)
