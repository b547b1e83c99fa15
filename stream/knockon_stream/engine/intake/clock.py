"""Which messages may move the clock. It never runs backwards, so one wrong jump would spoil every forecast after."""

from collections.abc import Collection
from typing import Any

from knockon_schemas.messages import Blockage, Cancellation, Clock, Demand, Plan
from knockon_stream.engine.accounts import Run, RunKey
from knockon_stream.engine.intake.waiting_room import Incoming
from knockon_stream.engine.records import NEVER
from knockon_stream.engine.times import DAY, HOUR, MINUTE, seconds

CLOSE_TO_CLOCK_S = 10 * MINUTE
CLOSE_TO_EXPECTED_S = 30 * MINUTE
LONGEST_UNCONFIRMED_JUMP_S = 30 * DAY
LONGEST_JUMP_OVER_TRAINS_S = 3 * HOUR
LONGEST_CLOCK_JUMP_S = 18 * HOUR  # more than a night, and less than a wrong day
MOST_TRAINS_SKIPPED_BY_CLOCK = 2
LATEST_FIRST_REPORT_S = HOUR
CONFIRMS_WITHIN_S = HOUR
OWN_WITNESSES = 2
REFUTED_BY_MESSAGES = 3
MAX_SUSPECTS = 500


class ClockGate:
    """Holds back the messages that would make the clock jump, until the jump is confirmed or refuted."""

    def __init__(self) -> None:
        self._suspects: list[tuple[int, Incoming]] = []  # each with the count of ordinary messages when it came
        self._ordinary = 0

    def __len__(self) -> int:
        return len(self._suspects)

    def admit(
        self, incoming: Incoming, now: int | None, expected: int | None, runs: Collection[Run]
    ) -> tuple[list[Incoming], list[Incoming]]:
        """The messages that may now go ahead, in order, and those that are refuted.

        `expected` is when the message's own train was expected to send it, and `runs` are all that are held.
        """
        stamp = incoming.stamp
        fits = isinstance(incoming.message, Clock) or _fits_its_train(stamp, now, expected)
        if not is_close(stamp, now) and (not fits or _leaps(incoming, now, runs)):
            if not (witnesses := self._witnesses(incoming, fits, now)):
                self._suspects.append((self._ordinary, incoming))
                return [], [self._suspects.pop(0)[1]] if len(self._suspects) > MAX_SUSPECTS else []
            stamp = max(stamp, min(witnesses))
        self._ordinary += 1
        ready = [other for _, other in self._suspects if other.stamp <= stamp]
        ahead = [suspect for suspect in self._suspects if suspect[1].stamp > stamp]
        self._suspects = [suspect for suspect in ahead if self._ordinary - suspect[0] < REFUTED_BY_MESSAGES]
        refuted = [other for since, other in ahead if self._ordinary - since >= REFUTED_BY_MESSAGES]
        return sorted([*ready, incoming], key=lambda message: message.stamp), refuted

    def _witnesses(self, incoming: Incoming, fits: bool, now: int | None) -> list[int]:
        """The times of the held messages that confirm its jump.

        Another sender's does if it is near. A message that `fits` its train needs less, since on a quiet railway the
        next train may be hours away: any earlier one from another sender, or two of its own with nothing in between.
        Clocks alone do not confirm a jump of months, since a host with the wrong date sends one after another.
        """
        stamp, others, own = incoming.stamp, [], []
        needs_a_train = isinstance(incoming.message, Clock) and stamp - (now or stamp) > LONGEST_UNCONFIRMED_JUMP_S
        for since, other in self._suspects:
            if needs_a_train and isinstance(other.message, Clock):
                continue
            if _sender(other) == _sender(incoming):
                own += [other.stamp] * (fits and since == self._ordinary and other.stamp < stamp)
            elif abs(other.stamp - stamp) <= CONFIRMS_WITHIN_S or (fits and other.stamp < stamp):
                others.append(other.stamp)
        return others or (own if len(own) >= OWN_WITNESSES else [])

    def recall(self, run: RunKey | None) -> list[Incoming]:
        """Take out one run's suspects, or with None all of them."""
        recalled = [other for _, other in self._suspects if run is None or other.run_key == run]
        self._suspects = [suspect for suspect in self._suspects if run is not None and suspect[1].run_key != run]
        return recalled

    def recall_first_clock(self, following: Incoming) -> list[Incoming]:
        """Take out a clock that came before all else, unless the message `following` shows it to be months ahead."""
        message = following.message
        time = seconds(max(message.times())) if isinstance(message, Plan) else following.stamp
        latest = time + LONGEST_UNCONFIRMED_JUMP_S if time else NEVER
        if isinstance(message, Clock):  # which may be from the same wrong host
            return []
        recalled = [other for _, other in self._suspects if isinstance(other.message, Clock) and other.stamp <= latest]
        self._suspects = [suspect for suspect in self._suspects if suspect[1] not in recalled]
        return recalled

    def state(self) -> list[Any]:
        return [[self._ordinary - since, incoming.state()] for since, incoming in self._suspects]

    def restore(self, state: list[Any]) -> None:
        self._suspects = [(self._ordinary - age, Incoming.from_state(incoming)) for age, incoming in state]


def is_close(stamp: int, now: int | None) -> bool:
    return now is not None and stamp <= now + CLOSE_TO_CLOCK_S


def is_advance_notice(incoming: Incoming, now: int, expected: int | None, runs: Collection[Run]) -> bool:
    """A cancellation that is stamped with its train's own time, far ahead, is true now and says nothing of the time."""
    is_cancellation = isinstance(incoming.message, Cancellation)
    return is_cancellation and _fits_its_train(incoming.stamp, now, expected) and _leaps(incoming, now, runs)


def _fits_its_train(stamp: int, now: int | None, expected: int | None) -> bool:
    if expected is None:
        return False
    return stamp <= expected + LATEST_FIRST_REPORT_S if now is None else abs(stamp - expected) <= CLOSE_TO_EXPECTED_S


def _leaps(incoming: Incoming, now: int | None, runs: Collection[Run]) -> bool:
    """Whether it would take the clock so far that, if it is misdated, the railway's day would be lost."""
    stamp, is_clock = incoming.stamp, isinstance(incoming.message, Clock)
    if now is None:
        return stamp - min(run.timetable.scheduled[-1] for run in runs) > LONGEST_CLOCK_JUMP_S if runs else is_clock
    if stamp - now <= LONGEST_JUMP_OVER_TRAINS_S:
        return False
    plans = [run.timetable.scheduled for run in runs if run.timetable.key != incoming.run_key and not run.cancelled]
    skipped = sum(times[-1] > now + CLOSE_TO_EXPECTED_S and times[0] < stamp - HOUR for times in plans)
    if is_clock and stamp - now <= LONGEST_CLOCK_JUMP_S:
        return skipped > MOST_TRAINS_SKIPPED_BY_CLOCK
    meets_a_train = not is_clock or any(abs(times[0] - stamp) <= HOUR for times in plans)
    return skipped > 0 or not meets_a_train or stamp - now > LONGEST_UNCONFIRMED_JUMP_S


def _sender(incoming: Incoming) -> RunKey | str | int | None:
    """A `clock` has no sender, so any at another time counts as another's."""
    if isinstance(incoming.message, Clock):
        return incoming.stamp
    return incoming.message.station if isinstance(incoming.message, Blockage | Demand) else incoming.run_key
