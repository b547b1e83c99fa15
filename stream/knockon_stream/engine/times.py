"""Between the engine's epoch seconds and people's times. A zone is a name such as Europe/Dublin, or +0100."""

from datetime import datetime, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

MINUTE, HOUR, DAY = 60, 3600, 86400


def seconds(time: datetime) -> int:
    return int(time.timestamp())


def minutes_late(scheduled: float, time: float) -> int:
    """A delay as people are told it: none if under a minute, and else what lies between the two times on a clock.

    >>> minutes_late(30, 300), minutes_late(45, 75), minutes_late(0, -70)
    (5, 0, -2)
    """
    return int(time // MINUTE - scheduled // MINUTE) if abs(time - scheduled) >= MINUTE else 0


@lru_cache(maxsize=1024)
def time_zone(zone: str) -> tzinfo | None:
    return datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)


def local(time: int, zone: str) -> datetime:
    return datetime.fromtimestamp(time, time_zone(zone))


@lru_cache(maxsize=1 << 16)
def iso(time: int, zone: str) -> str:
    return local(time, zone).isoformat()
