"""New plans from the live service's counts."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from knockon_offline.headways.demand import DemandProfile, within_service
from knockon_offline.headways.line import Floats, Line
from knockon_offline.headways.planning import plan_headways
from knockon_schemas.headway_plans import DayPlans, HeadwayPlans, day_type_of
from knockon_schemas.messages import Demand

_FEWEST_DAYS = 3
_BUSY_HOUR_SHARE = 0.01
_HOUR = timedelta(hours=1)


def refresh(stored: bytes, counts: Iterable[Demand]) -> bytes | None:
    """Plan again with the stored settings, hours and destinations, and the counted entries.

    A day type keeps its stored demand until it has three whole days of counts. None means that nothing has changed.
    """
    plans = HeadwayPlans.from_bytes(stored)
    line = Line(list(plans.station_km), np.array(list(plans.station_km.values())))
    counted = _entries_by_date(counts, line, plans.timezone)
    earlier = {day_type: _stored_profile(day) for day_type, day in plans.days.items()}
    recounted = {}
    for day_type, profile in earlier.items():
        days = [entries for day, entries in sorted(counted.items()) if day_type_of(day) == day_type]
        if renewed := _recounted(profile, days):
            recounted[day_type] = renewed
    if not recounted:
        return None
    refreshed = plan_headways(line, earlier | recounted, plans.settings, weights=()).stored(plans.timezone)
    return None if refreshed == plans else refreshed.to_bytes()


def _entries_by_date(counts: Iterable[Demand], line: Line, timezone: str | None) -> dict[date, Floats]:
    """By clock hour and station, NaN where nothing was counted. A count is spread over the time since the last."""
    index = {station: position for position, station in enumerate(line.stations)}
    entries: dict[date, Floats] = defaultdict(lambda: np.full((24, len(index)), np.nan))
    last_count: dict[str, datetime] = {}
    distinct = {(count.time.astimezone(UTC), count.station): count for count in counts if count.station in index}
    for (end, station), count in sorted(distinct.items()):
        span = min(end - last_count.get(station, end - _HOUR), _HOUR)
        last_count[station] = end
        zone = ZoneInfo(timezone) if timezone else count.time.tzinfo
        local = end.astimezone(zone)
        into_hour = local - local.replace(minute=0, second=0, microsecond=0)
        share_this_hour = min(into_hour / span, 1)
        for moment, share in ((local, share_this_hour), ((end - _HOUR).astimezone(zone), 1 - share_this_hour)):
            if share > 0:
                day, cell = entries[moment.date()], (moment.hour, index[station])
                day[cell] = np.nan_to_num(day[cell]) + share * count.passengers
    return entries


def _stored_profile(day: DayPlans) -> DemandProfile:
    mean, plus_one = (
        np.array([[entries[hour] for entries in scenario.station_entries.values()] for hour in day.hours])
        for scenario in day.scenarios[:2]
    )
    return DemandProfile(day.days_observed, day.hours, mean, plus_one - mean, np.array(day.destination_shares))


def _recounted(earlier: DemandProfile, days: list[Floats]) -> DemandProfile | None:
    """Leave out the days with a gap in the feed. A station that was seldom counted keeps its stored figures."""
    mean, spread = earlier.mean_entries.copy(), earlier.sd_entries.copy()
    busy_hours = np.array(earlier.hours)[mean.sum(axis=1) >= _BUSY_HOUR_SHARE * mean.sum()]
    whole = np.array([day for day in days if np.isfinite(day[busy_hours]).any(axis=1).all()])
    if len(whole) < _FEWEST_DAYS:
        return None
    for station in range(mean.shape[1]):
        reported = [day for day in whole[:, :, station] if np.isfinite(day).any()]
        if len(reported) >= _FEWEST_DAYS:
            entries = np.array([within_service(np.nan_to_num(day), earlier.hours) for day in reported])
            mean[:, station], spread[:, station] = entries.mean(axis=0), entries.std(axis=0, ddof=1)
    if not mean.any():
        return None
    return DemandProfile(len(whole), earlier.hours, mean, spread, earlier.destination_shares)
