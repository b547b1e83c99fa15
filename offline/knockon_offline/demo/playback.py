"""Messages at the pace that the dashboard's controls ask for."""

import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta

from knockon_schemas.messages import Clock, Message, known_at
from knockon_stream.web import Replay

STEP_S = 0.25
LONGEST_LULL = timedelta(minutes=20)  # a longer one, such as the night, is skipped


def paced(
    messages: Iterable[Message], start: datetime, replay: Replay, sleep: Callable[[float], object] = time.sleep
) -> Iterator[Message]:
    """Those up to `start` come at once. Between the others, `clock` messages keep the railway moving."""
    now = start.astimezone(UTC)  # local times cannot be added to across a change of the clocks
    for message in messages:
        due = known_at(message)
        if due and due - now > LONGEST_LULL:
            now = due.astimezone(UTC)
        while due and due > now:
            yield Clock(network=message.network, time=now)
            sleep(STEP_S)
            while replay.paused:
                sleep(STEP_S)
            now += timedelta(seconds=STEP_S * replay.speed)
        yield message
    replay.ended = True
