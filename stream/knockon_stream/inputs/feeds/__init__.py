"""Live feeds: a `FeedReader` for each of `kinds.KINDS`, and the `Feed` that polls any of them."""

from knockon_stream.inputs.feeds.feed import Feed, FeedHealth

__all__ = ["Feed", "FeedHealth"]
