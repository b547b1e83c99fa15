"""Simulated messages as a polled feed would have given them."""

from collections import defaultdict
from datetime import UTC, datetime

from knockon_schemas.messages import Clock, known_at

ORDER = ("plan", "event", "cancellation", "estimate")


def polled(messages, every_s=300):
    """Each message comes with the next poll, and a plan with the poll of the message after it."""
    polls, plans = defaultdict(list), []
    for message in messages:
        if message.type == "plan":
            plans.append(message)
            continue
        poll_s = int(-(-known_at(message).timestamp() // every_s) * every_s)
        field = "reported_at" if message.type == "event" else "time"
        polls[poll_s] += [*plans, message.model_copy(update={field: datetime.fromtimestamp(poll_s, UTC)})]
        plans = []
    return [
        message
        for poll_s in range(min(polls), max(polls) + 1, every_s)
        for message in (
            *sorted(polls[poll_s], key=lambda message: ORDER.index(message.type)),
            Clock(time=datetime.fromtimestamp(poll_s, UTC), ends_poll=True),
        )
    ]
