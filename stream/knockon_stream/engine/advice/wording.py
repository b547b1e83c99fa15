"""Times and delays as a controller says them."""

from knockon_stream.engine.times import MINUTE, local


def clock(time: float, zone: str, *, exact: bool = False) -> str:
    return local(int(time), zone).strftime("%H:%M:%S" if exact else "%H:%M")


def minutes(duration_s: float, decimals: int = 0) -> str:
    return f"{duration_s / MINUTE:.{decimals}f} min"


def lateness(delay_s: float) -> str:
    return f"{minutes(delay_s)} late" if delay_s >= MINUTE else "on time"
