from datetime import UTC, datetime, timedelta

import pytest

from knockon_schemas.messages import Clock
from knockon_stream.service import publisher


class FakeTime:
    """Stands in for both the clock and the stop event, so that waiting takes no time."""

    now = 0.0

    def monotonic(self):
        return self.now

    def wait(self, seconds):
        self.now += seconds

    def is_set(self):
        return False


@pytest.mark.parametrize(
    ("minutes", "speed", "sent_at"),
    [
        ([0, 0, 1, 3], 60, [0, 0, 1, 3]),
        ([0, 0, 1, 3], None, [0, 0, 0, 0]),
        ([0, 525_600, 2, 1, 4], 30, [0, 2, 2, 2, 8]),
    ],
    ids=["paced", "flat out", "one dated next year"],
)
def test_messages_are_sent_in_order_when_due(minutes, speed, sent_at, monkeypatch):
    time = FakeTime()
    monkeypatch.setattr(publisher, "time", time)
    messages = [Clock(time=datetime(2026, 3, 2, tzinfo=UTC) + timedelta(minutes=minute)) for minute in minutes]
    sent = [(message, time.now) for batch in publisher.paced(messages, speed, time) for message in batch]
    assert sent == list(zip(messages, sent_at, strict=True))
