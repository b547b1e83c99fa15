"""What reading an input gives, and the account of what was not used."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import polars as pl

from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection

log = logging.getLogger(__name__)

_REASONS_SHOWN = 10


class Placed(NamedTuple):
    """A message, and where it stood."""

    place: str
    message: Message


class Skipped(NamedTuple):
    """Sound input that says nothing new or nothing of use. `what` is a plural: "rows that repeat another"."""

    what: str
    number: int = 1


# A frame is a piece of history table, with each row's `file` and `row`.
Part = pl.DataFrame | Placed | Rejection | Skipped


def log_unused(rejected: Iterable[Rejection], skipped: Mapping[str, int] | None = None) -> None:
    """Log how much was rejected or skipped and why, with the first example of each reason for rejecting."""
    counts: Counter[str] = Counter()
    first: dict[str, Rejection] = {}
    for rejection in rejected:
        kind = re.sub(r"'.*'|\d+", "", rejection.reason, flags=re.DOTALL)
        counts[kind] += 1
        first.setdefault(kind, rejection)
    shown = counts.most_common(_REASONS_SHOWN)
    for kind, count in shown:
        log.warning(
            "Rejected %s, the first at %s: %s", f"{count:,}", *map(_printable, (first[kind].place, first[kind].reason))
        )
    if others := counts.total() - sum(count for _, count in shown):
        log.warning("Rejected %s for other reasons", f"{others:,}")
    for what, count in Counter(skipped).most_common():
        log.warning("Skipped %s: %s", _printable(what), f"{count:,}")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
