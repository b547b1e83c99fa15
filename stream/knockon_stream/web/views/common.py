"""The parts that several views share."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from pydantic import AwareDatetime, BaseModel, Field

from knockon_stream.engine import Timetable
from knockon_stream.engine.times import MINUTE, local, minutes_late
from knockon_stream.engine.view import Event, Train

MOST_ITEMS = 1000
AS_SHOWN = "As screens show it: 0 if under a minute, and otherwise what lies between the two times on a clock."
TIMETABLED = "Whether it is known from the timetable alone, in which case it has no forecast and no delay."

# Unicode does not take these letters apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "ŧ": "t", "æ": "ae", "œ": "oe", "þ": "th"}  # noqa: RUF001
)

Item = TypeVar("Item")
Source = TypeVar("Source")


class Page(BaseModel, Generic[Item]):
    """One part of a list. `total` counts the whole list."""

    items: list[Item]
    total: int
    offset: int
    limit: int


class Paging(NamedTuple):
    limit: int = 100
    offset: int = 0

    def of(self, sources: Sequence[Source], show: Callable[[Source], Item]) -> Page[Item]:
        items = [show(source) for source in sources[self.offset : self.offset + self.limit]]
        return Page(items=items, total=len(sources), offset=self.offset, limit=self.limit)


class RunName(BaseModel):
    """One train on one day."""

    service_date: date
    train_id: str


class Place(BaseModel):
    station: str
    to_station: str | None = Field(description="The other end of a stretch; null if it is at the station.")


class Timing(BaseModel):
    """An arrival or a departure: as reported, as forecast, or only as planned."""

    scheduled: AwareDatetime
    actual: AwareDatetime | None = None
    predicted: AwareDatetime | None = None
    lower: AwareDatetime | None = Field(None, description="It falls from `lower` to `upper` four times in five.")
    upper: AwareDatetime | None = None
    delay_s: int | None = Field(description="Reported or forecast; negative if early.")
    delay_minutes: int | None = Field(description=AS_SHOWN)
    cancelled: bool
    late_probability: float | None = Field(None, description="That it is late by `late_threshold_s` or more.")
    estimate: AwareDatetime | None = Field(None, description="The operator's own, while it is still to come.")
    inferred: bool = Field(False, description="`actual` was worked out from positions, and not reported.")
    estimated_at: AwareDatetime | None = Field(None, description="When the operator last changed that.")
    display: AwareDatetime | None = Field(None, description="The minute for a board, while it is forecast.")
    display_delay_minutes: int | None = Field(None, description="From the timetabled minute to `display`.")
    platform: str | None = None


def run_of(train: Train) -> dict[str, date | str]:
    return {"service_date": train.plan.service_date, "train_id": train.plan.train_id}


def timing(event: Event, plan: Timetable) -> Timing:
    times = {"scheduled": event.scheduled}
    if event.reported:
        times["actual"] = event.time
    elif event.time:
        times.update(predicted=event.time, lower=event.lower, upper=event.upper, display=event.display)
    if event.estimate and event.time and not event.reported:
        times.update(estimate=event.estimate, estimated_at=event.estimated_at)
    shown = {name: local(time, plan.zone) for name, time in times.items()}
    return Timing(
        **shown,
        delay_s=event.delay_s,
        delay_minutes=minutes_late(event.scheduled, event.time) if event.time else None,
        display_delay_minutes=event.display // MINUTE - event.scheduled // MINUTE if event.display else None,
        platform=plan.platform(event.position),
        cancelled=event.cancelled,
        inferred=event.inferred,
        late_probability=None if math.isnan(event.late_probability) else round(event.late_probability, 3),
    )


@lru_cache(maxsize=1 << 16)
def folded(text: str) -> str:
    """For searching: without case, accents, spaces or punctuation, unless punctuation is all that it has.

    >>> folded("Łódź Kaliska"), folded("Budapest-Keleti") == folded("budapest keleti")
    ('lodzkaliska', True)
    """
    letters = (part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    plain = "".join(letters).casefold().translate(_PLAIN_LETTERS)
    return re.sub(r"[\W_]+", "", plain) or plain
