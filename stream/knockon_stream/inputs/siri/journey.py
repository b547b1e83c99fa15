"""What SIRI says of a journey. None means that it was not said, which matters in a partial update."""

import re
from dataclasses import dataclass, field
from datetime import date, datetime

from knockon_schemas.messages import EventKind

# A German or Swiss platform's id is its station's and two more parts: de:14612:28:2:3, ch:1:sloid:7000:4:7.
_STATION_OF_PLATFORM = re.compile(r"(ch:1:sloid:\d+|[a-z]{2}:\d{4,}:\d+):")


@dataclass(frozen=True, slots=True)
class Timing:
    """A call's arrival or departure. `activity` is SIRI's BoardingActivity."""

    aimed: datetime | None = None
    expected: datetime | None = None
    actual: datetime | None = None
    status: str | None = None
    activity: str | None = None

    @property
    def is_cancelled(self) -> bool:
        return self.status == "cancelled" and self.actual is None


@dataclass(frozen=True, slots=True)
class Call:
    stop_ref: str | None
    name: str | None
    order: int | None
    visit: int | None
    platform: str | None
    assigned_ref: str | None
    cancelled: bool | None
    extra: bool | None
    recorded: bool
    arrival: Timing
    departure: Timing
    arrival_platform: str | None = None

    @property
    def timings(self) -> dict[EventKind, Timing]:
        return {"arrival": self.arrival, "departure": self.departure}

    @property
    def station_ref(self) -> str | None:
        found = _STATION_OF_PLATFORM.match(self.stop_ref or "")
        return found[1] if found else self.stop_ref

    @property
    def time(self) -> datetime | None:
        """Roughly when it is, by the timetable if that is given."""
        arrival, departure = self.arrival, self.departure
        unplanned = arrival.actual or departure.actual or arrival.expected or departure.expected
        return arrival.aimed or departure.aimed or unplanned

    @property
    def is_reported(self) -> bool:
        return bool(self.arrival.actual or self.departure.actual)


@dataclass(frozen=True, slots=True)
class Journey:
    """`complete` says that `calls` are all of them. `day` is the operating day, and `number` the train's."""

    ref: str
    day: date | None
    number: str | None
    line: str | None
    line_ref: str | None
    category: str | None
    freight: bool | None
    extra: bool | None
    cancelled: bool | None
    monitored: bool | None
    complete: bool
    calls: tuple[Call, ...]
    recorded_at: datetime | None = field(compare=False)

    def times(self) -> list[datetime]:
        return [time for call in self.calls if (time := call.time)]
