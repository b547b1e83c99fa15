"""Recommendations as webhooks: payload.py words them, outbox.py keeps them on disk, and sender.py posts them."""

from knockon_stream.service.webhooks.outbox import Outbox
from knockon_stream.service.webhooks.sender import Sender

__all__ = ["Outbox", "Sender"]
