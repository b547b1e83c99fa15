"""The service dates that a report covers, and as many before them to compare with."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError

Day = date | str | None


@dataclass(frozen=True)
class Period:
    """Both ends count. One that is not given is the input's."""

    first: date | None = None
    last: date | None = None

    @classmethod
    def of(cls, first: Day, last: Day) -> Self:
        period = cls(_date("--from", first), _date("--to", last))
        if period.first and period.last and period.first > period.last:
            raise KnockonError(f"--from {period.first} is after --to {period.last}")
        return period

    def ends_in(self, history: pl.DataFrame) -> tuple[date, date]:
        days = history["service_date"].unique().sort()
        first, last = self.first or days[0], self.last or days[-1]
        if not days.is_between(first, last).any():
            raise KnockonError(f"--from and --to leave no run: the input is of {days[0]} to {days[-1]}")
        return first, last


def before(first: date, last: date) -> tuple[date, date]:
    """As many days, ending the day before. A whole month is compared with the whole month before.

    >>> [str(day) for day in before(date(2026, 3, 1), date(2026, 3, 31))]
    ['2026-02-01', '2026-02-28']
    """
    end = first - timedelta(days=1)
    is_month = first == last.replace(day=1) and (last + timedelta(days=1)).day == 1
    return end.replace(day=1) if is_month else end - (last - first), end


def _date(flag: str, day: Day) -> date | None:
    try:
        found = date.fromisoformat(day) if isinstance(day, str) else day.date() if isinstance(day, datetime) else day
    except ValueError:
        raise KnockonError(f"{flag}: {day!r} is not a date such as 2026-03-02") from None
    if found and found.year not in limits.YEARS:
        raise KnockonError(f"{flag}: {found} is not within {limits.YEARS[0]} to {limits.YEARS[-1]}")
    return found
