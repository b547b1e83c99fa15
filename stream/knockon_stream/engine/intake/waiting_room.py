"""Messages on their way in, and the room where some of them wait."""

from datetime import date
from typing import Any, NamedTuple, Self

from knockon_schemas.messages import MESSAGE, Connection, Message, dump_message, known_at
from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.times import seconds


class Incoming(NamedTuple):
    """`stamp` is when the message became known. A plan has none, nor has a connection.

    A connection is about two runs, and its `run_key` is the one whose plan it waits for, if any.
    """

    message: Message
    place: str
    stamp: int
    run_key: RunKey | None

    @classmethod
    def of(cls, message: Message, place: str) -> Self:
        time = known_at(message)
        train_id = getattr(message, "train_id", None)
        run_key = None if train_id is None else (message.service_date, train_id)  # type: ignore[union-attr]
        return cls(message, place, seconds(time) if time else 0, run_key)

    def state(self) -> list[str]:
        awaited = self.run_key if isinstance(self.message, Connection) else None
        return [dump_message(self.message), self.place, *map(str, awaited or ())]

    @classmethod
    def from_state(cls, state: list[str]) -> Self:
        incoming = cls.of(MESSAGE.validate_json(state[0]), state[1])
        return incoming._replace(run_key=(date.fromisoformat(state[2]), state[3])) if state[2:] else incoming


class WaitingRoom:
    """Messages that wait for something from their own run, each until a deadline."""

    def __init__(self) -> None:
        self._by_run: dict[RunKey | None, list[tuple[int, Incoming]]] = {}
        self._expired_at = 0  # spares a search for each message of the same minute
        self.size = 0

    def add(self, incoming: Incoming, until: int) -> None:
        self._by_run.setdefault(incoming.run_key, []).append((until, incoming))
        self.size, self._expired_at = self.size + 1, min(self._expired_at, until - 1)

    def take(self, run: RunKey) -> list[Incoming]:
        taken = [incoming for _, incoming in self._by_run.pop(run, ())]
        self.size -= len(taken)
        return taken

    def expire(self, now: int) -> list[Incoming]:
        if now <= self._expired_at:
            return []
        self._expired_at, expired = now, []
        for run, queue in list(self._by_run.items()):
            while queue and queue[0][0] <= now:
                expired.append(queue.pop(0)[1])
            if not queue:
                del self._by_run[run]
        self.size -= len(expired)
        return expired

    def state(self) -> list[Any]:
        return [[until, incoming.state()] for queue in self._by_run.values() for until, incoming in queue]

    def restore(self, state: list[Any]) -> None:
        for until, incoming in state:
            self.add(Incoming.from_state(incoming), until)
