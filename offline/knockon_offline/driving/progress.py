"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)

LOG_EVERY_S = 15

Item = TypeVar("Item")


def tracked(items: Iterable[Item], doing: str, total: int | None = None) -> Iterator[Item]:
    """`total` may be an estimate."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.progress import track

        yield from track(items, doing, total, console=Console(stderr=True), transient=True)
        return
    last = time.monotonic()
    for done, item in enumerate(items):
        yield item
        if done % 1000 == 0 and time.monotonic() - last > LOG_EVERY_S:
            last = time.monotonic()
            log.info("%s: %s", doing, f"{min(done / total, 0.99):.0%}" if total else f"{done:,} so far")
