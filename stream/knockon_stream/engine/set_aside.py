"""The parts that the engine can do without for a while, if a bug makes one of them fail.

Rejecting the message in hand would not get past such a bug: the tick is undone with it, so the next message meets the
same fault. A failure therefore names its part. Whoever drives the engine can undo the message, set that part aside and
give the message again, as `GuardedEngine` does.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from knockon_stream.engine.graph import Graph
from knockon_stream.engine.times import MINUTE

T = TypeVar("T")

TRIED_AGAIN_AFTER_S = 10 * MINUTE


class PartFailed(Exception):
    def __init__(self, part: str, time: int) -> None:
        super().__init__(f"the {part} failed")
        self.part, self.time = part, time


class SetAside:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._until: dict[str, int] = {}

    def add(self, part: str, time: int) -> None:
        """Leave the part out until some minutes after `time`."""
        self._until[part] = time + TRIED_AGAIN_AFTER_S

    def parts(self) -> list[str]:
        return [part for part, until in self._until.items() if (self._graph.now or 0) <= until]

    def call(self, part: str, function: Callable[..., T], *arguments: Any) -> T | None:
        """None if the part is set aside."""
        if self._until and part in self.parts():
            return None
        try:
            return function(*arguments)
        except (PartFailed, MemoryError):
            raise
        except Exception as error:
            raise PartFailed(part, self._graph.now or 0) from error

    def state(self) -> dict[str, int]:
        return self._until

    def restore(self, state: dict[str, int]) -> None:
        self._until = state
