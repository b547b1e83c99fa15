"""The parts that several views share."""

import unicodedata
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import Generic, Literal, NamedTuple, TypeVar

from pydantic import AwareDatetime, BaseModel, Field

from knockon_stream.engine.times import MINUTE, local
from knockon_stream.engine.view import LATE_S, Event, Train

MOST_ITEMS = 1000

Item = TypeVar("Item")
Source = TypeVar("Source")
Lateness = Literal["early", "on_time", "slight", "late", "severe"]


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


class Run(BaseModel):
    """One train on one day."""

    service_date: date
    train_id: str


class Timing(BaseModel):
    """An arrival or a departure: as reported, as forecast, or only as planned."""

    scheduled: AwareDatetime
    actual: AwareDatetime | None = None
    predicted: AwareDatetime | None = None
    lower: AwareDatetime | None = Field(None, description="It falls from `lower` to `upper` four times in five.")
    upper: AwareDatetime | None = None
    delay_s: int | None = Field(description="Reported or forecast; negative if early.")
    cancelled: bool


def run_of(train: Train) -> dict[str, date | str]:
    return {"service_date": train.plan.service_date, "train_id": train.plan.train_id}


def timing(event: Event, zone: str) -> Timing:
    times = {"scheduled": event.scheduled}
    if event.reported:
        times["actual"] = event.time
    elif event.time:
        times.update(predicted=event.time, lower=event.lower, upper=event.upper)
    shown = {name: local(time, zone) for name, time in times.items()}
    return Timing(**shown, delay_s=event.delay_s, cancelled=event.cancelled)


def lateness(delay_s: int) -> Lateness:
    """The bands of Zhang et al. static/js/lateness.js gives them their colours."""
    if abs(delay_s) < LATE_S:
        return "on_time"
    return (
        "early"
        if delay_s < 0
        else "slight"
        if delay_s <= 5 * MINUTE
        else "late"
        if delay_s <= 15 * MINUTE
        else "severe"
    )


@lru_cache(maxsize=1 << 16)
def folded(text: str) -> str:
    """For searching: without case or accents."""
    return "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part)).casefold()
