"""What every kind of live feed offers to `Feed`."""

from typing import Protocol
from urllib.parse import urlsplit

from knockon_stream.inputs.snapshots import Snapshot

STALE_AFTER_S = 300


class FeedReader(Protocol):
    """Follows one feed. It neither fetches nor waits, and `Feed` works out which of what it returns is new.

    `news_s` is the time of the feed's latest news, and `runs` counts those that it is following.
    """

    shortest_wait_s: float
    news_s: float | None
    runs: int

    def url(self, now_s: float) -> str:
        """What to ask for. It is called once for each request, whether or not that is answered."""

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        """Read the answer. Raises KnockonError, and changes nothing, if it cannot be used."""


class Instalment(Snapshot):
    """An answer that the server cut short. The rest is asked for as soon as the feed allows."""


def path_ends_with(url: str, ending: str) -> bool:
    return urlsplit(url).path.rstrip("/").endswith(ending)


def with_parameter(url: str, name: str, value: object) -> str:
    """The rest of the query stays as the user wrote it, since a key may be in it."""
    parts = urlsplit(url)
    others = [pair for pair in parts.query.split("&") if pair and pair.partition("=")[0] != name]
    return parts._replace(query="&".join([*others, f"{name}={value}"])).geturl()
