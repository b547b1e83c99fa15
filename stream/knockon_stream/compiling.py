"""Compiles inner loops with numba, and keeps the result on disk.

numba builds a function's callees and constants into it, but checks only the function's own file before it reuses what
it kept. So each is kept under a name that holds a digest of every source in its subpackage, such as the whole engine.
A compiled function must use nothing of ours from outside that subpackage.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    return _compile(function)


def compiled_in_place(function: Function) -> Function:
    """For a busy function that makes no array or list, and is returned none. It then counts no references."""
    return _compile(function, _nrt=False)


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """As `compiled`, with options for numba's `njit`."""
    return lambda function: _compile(function, **options)


def _compile(function: Function, **options: Any) -> Function:
    digest = _digest_of(".".join(function.__module__.split(".")[:2]))
    function.__qualname__ += f"_{digest}"
    # With no check on each division, numba can leave out most of its counting of references.
    options.setdefault("_nrt", True)  # or else it would take that of its first caller
    dispatcher = njit(cache=True, error_model="numpy", **options)(function)
    _delete_outdated(dispatcher.stats.cache_path, digest)
    return cast(Function, dispatcher)


@cache
def _digest_of(subpackage: str) -> str:
    sources = sorted(Path(sys.modules[subpackage].__path__[0]).rglob("*.py"))
    return hashlib.blake2b(b"\0".join(path.read_bytes() for path in sources), digest_size=6).hexdigest()


@cache
def _delete_outdated(folder: str, digest: str) -> None:
    for path in Path(folder).glob("*.nb[ic]"):
        if digest not in path.name:
            with suppress(OSError):
                path.unlink()
