"""What every kind of live feed offers to `Feed`."""

from typing import Protocol

from knockon_stream.inputs.snapshots import Snapshot

STALE_AFTER_S = 300


class FeedReader(Protocol):
    """`news_s` is the time of the feed's latest news, and `runs` counts those that it is following."""

    shortest_wait_s: float
    news_s: float | None
    runs: int

    def url(self, now_s: float) -> str:
        """What to ask for next."""

    def snapshot(self, name: str, body: bytes, now_s: float) -> Snapshot:
        """Read the answer. Raises KnockonError if it cannot be used."""
