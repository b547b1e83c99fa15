"""What the readers that state whole runs have in common."""

from datetime import datetime

from knockon_stream.inputs.snapshots import EventKey


def still_ahead(expected: dict[EventKey, datetime], actual: dict[EventKey, datetime]) -> dict[EventKey, datetime]:
    """Feeds leave their last estimate on an event that passed unreported. Those before the last report are dropped."""
    reached = max(actual, default=None)
    return {event: time for event, time in expected.items() if reached is None or event > reached}
