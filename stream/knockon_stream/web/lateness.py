"""How late a train is said to be. Every screen asks here, so that no two disagree."""

from typing import Literal, NamedTuple, Self

from knockon_stream.engine.times import MINUTE, minutes_late
from knockon_stream.engine.view import LATE_S, Train

Lateness = Literal["early", "on_time", "slight", "late", "severe"]

PRESUMED_IN_AFTER_S = 2 * MINUTE


class Delay(NamedTuple):
    """`minutes` is what lies between the two times on a clock, which need not be the seconds rounded."""

    seconds: int = 0
    minutes: int = 0

    @classmethod
    def between(cls, scheduled: int, time: int) -> Self:
        return cls(time - scheduled, minutes_late(scheduled, time))


class PresentDelay(NamedTuple):
    """It is `presumed` if it is a forecast that has overtaken the last report."""

    delay: Delay
    presumed: bool = False


def present_delay(train: Train, now: int) -> PresentDelay | None:
    """That of its last report or, if it has none, of its next event. None if neither is known.

    Once a report is overdue it is the forecast for the next that is not, if that is worse.
    """
    scheduled = train.plan.scheduled
    if not train.actual:
        times = zip(scheduled, train.records["time"].tolist(), strict=True)
        return next((PresentDelay(Delay.between(due, time)) for due, time in times if time), None)
    reported = Delay.between(scheduled[train.reached], train.actual[train.reached])
    if train.status == "running" and not is_presumed_in(train, now):
        forecasts = train.records[["scheduled", "time", "dependable"]][train.reached + 1 :].tolist()
        ahead = [(due, time) for due, time, dependable in forecasts if time and dependable]
        if ahead and ahead[0][0] + reported.seconds + LATE_S <= now:
            forecast = Delay.between(*next((each for each in ahead if each[0] + reported.seconds >= now), ahead[-1]))
            if forecast.minutes > max(reported.minutes, 0):
                return PresentDelay(forecast, presumed=True)
    return PresentDelay(reported)


def is_presumed_in(train: Train, now: int) -> bool:
    """A train that should have finished by now has most likely done so without reporting."""
    return now > train.plan.scheduled[-1] + (train.delay_s or 0) + PRESUMED_IN_AFTER_S


def lateness(minutes: int) -> Lateness:
    """The bands of Zhang et al. static/js/lateness.js gives them their colours."""
    if minutes <= 0:
        return "early" if minutes else "on_time"
    return "slight" if minutes <= 5 else "late" if minutes <= 15 else "severe"
