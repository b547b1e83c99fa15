"""An engine that a bug cannot leave half-updated. `replay` and the service both use it, so their outputs agree."""

import logging

from knockon_schemas.messages import Message, dump_message, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.engine import Engine, EngineSettings, Outputs, PartFailed
from knockon_stream.models.files import Models

log = logging.getLogger(__name__)

# Events kept between snapshots, counting a plan by its stops. A larger engine keeps more, because its snapshot takes
# longer: this holds the cost near a hundredth of the time.
FEWEST_KEPT_EVENTS, MOST_KEPT_EVENTS = 10_000, 120_000
SNAPSHOT_BYTES_PER_KEPT_EVENT = 64


class GuardedEngine:
    """A message that makes the engine raise is rejected, and everything goes on as if it had never come.

    If the fault lies in a part that the engine can do without, that part is set aside instead, and the message is used.

    The engine is deterministic, so it can be rebuilt from an occasional snapshot and the messages since. `engine` is
    then a new object: read through it, but do not keep it or give it messages.
    """

    def __init__(self, engine: Engine, settings: EngineSettings | None, snapshot: bytes | None = None) -> None:
        """`settings` are those that the engine was made with, and `snapshot` the one that it was restored from."""
        self.engine = engine
        self._settings = settings
        self._start_from(snapshot or engine.snapshot())

    def process(self, message: Message, place: str = "") -> Outputs:
        try:
            outputs = self.engine.process(message, place)
        except MemoryError:  # no fault of the message, and another run might not meet it
            raise
        except PartFailed as failure:
            log.exception("%s: %s, and is set aside; please report it as a bug", place or "A message", failure)
            self._rebuild()
            known = known_at(message)
            self.engine.set_aside.add(failure.part, max(failure.time, int(known.timestamp()) if known else 0))
            self.snapshot()
            return self.process(message, place)
        except Exception as error:
            log.exception("%s: the engine failed on this message; please report it as a bug", place or "A message")
            self._rebuild()
            text, reason = dump_message(message), f"the engine failed: {type(error).__name__}"
            rejection = Rejection(network=message.network, input=text, place=place, code="engine_error", reason=reason)
            return Outputs(rejected=[rejection])
        self._since.append((message, place))
        self._room -= events_in(message)
        if self._room <= 0:
            self.snapshot()
        return outputs

    def swap_models(self, models: Models | None) -> None:
        self.engine.swap_models(models)
        self.snapshot()

    def snapshot(self) -> bytes:
        """The engine's snapshot, from which any later rebuilding starts."""
        self._start_from(self.engine.snapshot())
        return self._snapshot

    def _start_from(self, snapshot: bytes) -> None:
        self._snapshot = snapshot
        self._since: list[tuple[Message, str]] = []
        self._room = min(max(len(snapshot) // SNAPSHOT_BYTES_PER_KEPT_EVENT, FEWEST_KEPT_EVENTS), MOST_KEPT_EVENTS)

    def _rebuild(self) -> None:
        self.engine = Engine.restore(self._snapshot, self.engine.models, self._settings)
        for message, place in self._since:
            self.engine.process(message, place)
        if self._since:  # such faults come in runs, and the next should not repeat this work
            self.snapshot()


def events_in(message: Message) -> int:
    """A measure of the memory that a message takes."""
    if message.type == "plan":
        return len(message.stops)
    return len(message.events) if message.type == "estimate" else 1
