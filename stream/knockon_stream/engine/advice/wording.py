"""Times and delays as a controller says them."""

from knockon_stream.engine.times import MINUTE, local, minutes_late


def clock(time: float, zone: str, *, exact: bool = False) -> str:
    return local(int(time), zone).strftime("%H:%M:%S" if exact else "%H:%M")


def minutes(duration_s: float, decimals: int = 0) -> str:
    return f"{duration_s / MINUTE:.{decimals}f} min"


def lateness(scheduled: int, time: int) -> str:
    return f"{late} min late" if (late := minutes_late(scheduled, time)) > 0 else "on time"


def expected_clock(scheduled: int, time: int, zone: str) -> str:
    """The time that agrees with `lateness`."""
    return clock(scheduled + MINUTE * minutes_late(scheduled, time), zone)
