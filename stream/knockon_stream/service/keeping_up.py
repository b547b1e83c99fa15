"""Whether the forecasts are of the present: the service may be catching up, or a clock may be far from its input."""

import time
from collections.abc import Mapping

from knockon_schemas.messages import Message, known_at
from knockon_stream.engine import Engine
from knockon_stream.engine.times import MINUTE, iso

LONGEST_BURST_S = 15 * MINUTE  # of the railway's time, which is more than one poll brings
LONGEST_BUSY_SECONDS = 60
FAR_FROM_CLOCK_S = 30 * MINUTE
FAR_MESSAGES = 10


class Backlog:
    """One partition's. Input that waits for a moment is normal, so it counts only when there is much of it."""

    def __init__(self) -> None:
        self.is_large = False
        # Both are from when the input last ran dry.
        self._since = time.monotonic()
        self._clocks: dict[str, int] = {}

    def note(self, is_input_waiting: bool, engines: Mapping[str, Engine]) -> None:
        clocks = {network: engine.clock for network, engine in engines.items() if engine.clock is not None}
        if is_input_waiting:
            self._clocks = clocks | self._clocks
        else:
            self._since, self._clocks = time.monotonic(), clocks
        has_raced = any(clock - self._clocks[network] > LONGEST_BURST_S for network, clock in clocks.items())
        self.is_large = has_raced or time.monotonic() - self._since > LONGEST_BUSY_SECONDS


class ClockCheck:
    """One network's. A few messages may be late or misdated; when all are, it is the engine's clock that is wrong."""

    def __init__(self) -> None:
        self._far_in_a_row = self._stamp = self._clock = 0

    def see(self, message: Message, clock: int | None) -> None:
        """Give it the clock as the message left it."""
        if clock is not None and message.type != "clock" and (known := known_at(message)):
            self._stamp, self._clock = int(known.timestamp()), clock
            self._far_in_a_row = self._far_in_a_row + 1 if abs(self._stamp - clock) > FAR_FROM_CLOCK_S else 0

    def problem(self, network: str) -> str | None:
        if self._far_in_a_row < FAR_MESSAGES:
            return None
        clock, stamp = iso(self._clock, "UTC"), iso(self._stamp, "UTC")
        return f"The clock of {network} stands at {clock}, but its latest messages are of {stamp}."
