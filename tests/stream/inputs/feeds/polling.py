"""Polling the `server` fixture, on its clock."""

from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.feeds import Feed
from knockon_stream.inputs.read_options import ReadOptions


def feed_from(server, path="/api/v1/live-trains", poll_seconds=30, **options):
    return Feed(server.url + path, ReadOptions(**options), poll_seconds, now=lambda: server.now_s)


def heard(feed, server, answer, after_s=30):
    """The messages and rejections that an answer leads to."""
    server.answer = answer
    server.now_s += after_s
    return [item if isinstance(item, Rejection) else item[1] for item in feed.poll()]


def poll(*arguments, **waiting):
    """Their types."""
    return [getattr(item, "type", "rejected") for item in heard(*arguments, **waiting)]


def queries(server):
    return [path.partition("?")[2] for path, _ in server.requests]
