"""Compiles the engine's inner loops with numba, and keeps the result on disk.

numba builds a function's callees and constants into it, but checks only the function's own file before it reuses what
it kept. So each is kept under a name that holds a digest of all the engine's sources.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"\0".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
SOURCES_DIGEST = hashlib.blake2b(_SOURCES, digest_size=6).hexdigest()


def compiled(function: Function) -> Function:
    return _compile(function)


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """As `compiled`, with options for numba's `njit`."""
    return lambda function: _compile(function, **options)


def _compile(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{SOURCES_DIGEST}"
    dispatcher = njit(cache=True, **options)(function)
    _delete_outdated(dispatcher.stats.cache_path)
    return cast(Function, dispatcher)


@cache
def _delete_outdated(folder: str) -> None:
    for path in Path(folder).glob("*.nb[ic]"):
        if SOURCES_DIGEST not in path.name:
            with suppress(OSError):
                path.unlink()
