"""Time zones, and instants that are safe to subtract."""

from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_fixed_offset = cache(timezone)


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}


def zone_name(text: str) -> str | None:
    """The IANA name that `text` spells in any case, if there is one."""
    return _names().get(text.strip().lower())


def instant(epoch_s: float, zone: tzinfo) -> datetime:
    """A local time with a fixed offset.

    Python compares and subtracts two times of one named zone by the wall clock, which gains or loses an hour when
    the clocks change. Fixed offsets do not.
    """
    local = datetime.fromtimestamp(epoch_s, zone)
    return datetime.fromtimestamp(epoch_s, _fixed_offset(local.utcoffset()))


def day_start_s(day: date, zone: tzinfo) -> int:
    """Noon less twelve hours, from which GTFS counts a service day's times. It is midnight unless the clocks change."""
    return int(datetime.combine(day, time(12), zone).timestamp()) - 12 * 3600


def zone_fitting(times: Collection[datetime]) -> str:
    """A zone in which every one of `times` has the offset that it was written with, or else UTC."""
    offsets = {moment.utcoffset() for moment in times}
    if offsets <= {timedelta(0)}:
        return str(UTC)
    fixed_first = sorted(_names().values(), key=lambda name: (not name.startswith("Etc/GMT"), "/" not in name))
    for name in fixed_first:
        zone = ZoneInfo(name)
        if all(moment.astimezone(zone).utcoffset() == moment.utcoffset() for moment in times):
            return name
    return str(UTC)
