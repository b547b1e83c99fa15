"""Which messages may move the clock. It never runs backwards, so one wrong jump would spoil every forecast after."""

from typing import Any

from knockon_schemas.messages import Clock, Demand
from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.intake.waiting_room import Incoming
from knockon_stream.engine.times import DAY, HOUR, MINUTE

CLOSE_TO_CLOCK_S = 10 * MINUTE
CLOSE_TO_EXPECTED_S = 30 * MINUTE
LONGEST_UNCONFIRMED_JUMP_S = 30 * DAY
LATEST_FIRST_REPORT_S = HOUR
CONFIRMS_WITHIN_S = HOUR
REFUTED_BY_MESSAGES = 3
MAX_SUSPECTS = 500


class ClockGate:
    """Holds back the messages that would make the clock jump, until the jump is confirmed or refuted."""

    def __init__(self) -> None:
        self._suspects: list[tuple[int, Incoming]] = []  # each with the count of ordinary messages when it came
        self._ordinary = 0

    def __len__(self) -> int:
        return len(self._suspects)

    def admit(self, incoming: Incoming, now: int | None, expected: int | None) -> tuple[list[Incoming], list[Incoming]]:
        """The messages that may now go ahead, in order, and those that are refuted.

        `expected` is when the message's own train was expected to send it.
        """
        stamp = incoming.stamp
        if not (isinstance(incoming.message, Clock) or _plausible(stamp, now, expected)):
            witnesses = [
                other.stamp
                for _, other in self._suspects
                if abs(other.stamp - stamp) <= CONFIRMS_WITHIN_S and _sender(other) != _sender(incoming)
            ]
            if not witnesses:
                self._suspects.append((self._ordinary, incoming))
                return [], [self._suspects.pop(0)[1]] if len(self._suspects) > MAX_SUSPECTS else []
            stamp = max(stamp, min(witnesses))
        self._ordinary += 1
        ready = [other for _, other in self._suspects if other.stamp <= stamp]
        ahead = [suspect for suspect in self._suspects if suspect[1].stamp > stamp]
        self._suspects = [suspect for suspect in ahead if self._ordinary - suspect[0] < REFUTED_BY_MESSAGES]
        refuted = [other for since, other in ahead if self._ordinary - since >= REFUTED_BY_MESSAGES]
        return sorted([*ready, incoming], key=lambda message: message.stamp), refuted

    def recall(self, run: RunKey | None) -> list[Incoming]:
        """Take out one run's suspects, or with None all of them."""
        recalled = [other for _, other in self._suspects if run is None or other.run_key == run]
        self._suspects = [suspect for suspect in self._suspects if run is not None and suspect[1].run_key != run]
        return recalled

    def state(self) -> list[Any]:
        return [[self._ordinary - since, incoming.state()] for since, incoming in self._suspects]

    def restore(self, state: list[Any]) -> None:
        self._suspects = [(self._ordinary - age, Incoming.from_state(incoming)) for age, incoming in state]


def is_close(stamp: int, now: int | None) -> bool:
    return now is not None and stamp <= now + CLOSE_TO_CLOCK_S


def _plausible(stamp: int, now: int | None, expected: int | None) -> bool:
    if expected is None or is_close(stamp, now):
        return is_close(stamp, now)
    if now is None:
        return stamp <= expected + LATEST_FIRST_REPORT_S
    return abs(stamp - expected) <= CLOSE_TO_EXPECTED_S and stamp - now <= LONGEST_UNCONFIRMED_JUMP_S


def _sender(incoming: Incoming) -> RunKey | str | None:
    return incoming.message.station if isinstance(incoming.message, Demand) else incoming.run_key
