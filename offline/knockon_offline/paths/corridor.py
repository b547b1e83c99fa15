"""The paper's preprocessing: the non-daily trains of one route, in one direction, section by section."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

DAY_SECONDS = 86_400
WEEK_SECONDS = 7 * DAY_SECONDS
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
EVERY_DAY = 0b1111111
ABSENT = -1

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Group = list[int]  # positions in a corridor's trains


@dataclass(frozen=True)
class Corridor:
    """A section is two successive stations of a train that both lie on the route."""

    route: str
    direction: str  # down follows the route's own order
    km: dict[str, float]
    trains: list[str]
    sections: list[tuple[str, str]]
    starts_on: list[int]  # by train: a bit for each weekday on which it leaves its origin, Monday lowest
    enters: Integers  # by train and section: seconds from midnight on the day that it starts, or ABSENT
    leaves: Integers
    in_loop: Flags  # by train and section: part of a diversion that comes back to where it began

    @cached_property
    def uses(self) -> Flags:
        return self.enters != ABSENT

    @cached_property
    def time_of_day(self) -> Integers:
        """The paper's single-day mapping of `enters`."""
        return np.where(self.uses, self.enters % DAY_SECONDS, ABSENT)

    def days_behind(self, train: int, other: int) -> set[int]:
        """The days, to the nearest, by which it follows the other into each common section if both start on one day."""
        apart = (self.enters[train] - self.enters[other])[self.uses[train] & self.uses[other]]
        return set(((apart + DAY_SECONDS // 2) // DAY_SECONDS).tolist())

    def conflict(self, train: int, other: int) -> bool:
        """Whether the two ever enter a section within half a day of each other, and so want the same day's path."""
        return any(self.starting_days(train, later) & self.starts_on[other] for later in self.days_behind(train, other))

    def meet(self, train: int, other: int, window_seconds: int) -> bool:
        """The paper's narrower conflict: the two enter a section on the same day and at almost the same time."""
        apart = (self.enters[train] - self.enters[other])[self.uses[train] & self.uses[other]]
        days = (apart + DAY_SECONDS // 2) // DAY_SECONDS
        close = days[np.abs(apart - days * DAY_SECONDS) < window_seconds]
        return any(self.starting_days(train, later) & self.starts_on[other] for later in set(close.tolist()))

    def starting_days(self, train: int, days_later: int) -> int:
        """`starts_on`, moved round the week."""
        moved = self.starts_on[train] << days_later % 7
        return (moved | moved >> 7) & EVERY_DAY

    def left_over(self, groups: list[Group]) -> list[int]:
        return sorted(set(range(len(self.trains))).difference(*groups))

    def only(self, trains: Group) -> "Corridor":
        return replace(
            self,
            trains=[self.trains[train] for train in trains],
            starts_on=[self.starts_on[train] for train in trains],
            enters=self.enters[trains],
            leaves=self.leaves[trains],
            in_loop=self.in_loop[trains],
        )

    def sections_of(self, train: int) -> Integers:
        """In running order."""
        sections = np.flatnonzero(self.uses[train])
        return sections[np.argsort(self.enters[train, sections], kind="stable")]

    def calls(self, train: int) -> list[tuple[str, int]]:
        """Its departure from each station of the route, or its arrival where it ends or leaves the route."""
        calls: list[tuple[str, int]] = []
        for section in self.sections_of(train).tolist():
            start, end = self.sections[section]
            if calls and calls[-1][0] == start:
                calls.pop()
            calls += (start, int(self.enters[train, section])), (end, int(self.leaves[train, section]))
        return calls

    def days_to_reach(self, train: int) -> int:
        """The midnights between leaving its origin and entering the route."""
        return int(self.enters[train, self.uses[train]].min()) // DAY_SECONDS

    def weekdays(self, train: int) -> list[str]:
        """The days on which it enters the route."""
        return day_names(self.starting_days(train, self.days_to_reach(train)))


def day_names(days: int) -> list[str]:
    return [name for bit, name in enumerate(WEEKDAYS) if days >> bit & 1]


def corridors(calls: pl.DataFrame, routes: dict[str, dict[str, float]]) -> Iterator[Corridor]:
    """Split the trains by route and direction. Daily trains go, and so does any that touches a route only once."""
    legs = (
        calls.filter(pl.col("weekdays") != EVERY_DAY)
        .with_columns(
            towards=pl.col("station").shift(-1).over("train_id"),
            leaves=pl.col("arrival").shift(-1).over("train_id"),
            call=pl.int_range(pl.len()).over("train_id"),
        )
        .with_columns(
            in_loop=pl.col("call").max().over("train_id", "station").cum_max().over("train_id") > pl.col("call")
        )
    )
    for route, km in routes.items():
        order = {station: position for position, station in enumerate(km)}
        on_route = (
            legs.with_columns(
                start=pl.col("station").replace_strict(order, default=None),
                end=pl.col("towards").replace_strict(order, default=None),
            )
            .drop_nulls(["start", "end"])
            .unique(["train_id", "start", "end"], keep="first", maintain_order=True)
        )
        for direction, heads in (("down", pl.col("end") > pl.col("start")), ("up", pl.col("end") < pl.col("start"))):
            if not (running := on_route.filter(heads)).is_empty():
                yield _corridor(route, direction, km, running)


def _corridor(route: str, direction: str, km: dict[str, float], legs: pl.DataFrame) -> Corridor:
    legs = legs.with_columns(
        row=pl.col("train_id").rank("dense") - 1, column=pl.struct("start", "end").rank("dense") - 1
    )
    trains, sections = legs.unique("row").sort("row"), legs.unique("column").sort("column")
    cells = legs["row"].to_numpy(), legs["column"].to_numpy()
    enters, leaves = np.full((2, len(trains), len(sections)), ABSENT, dtype=np.int64)
    in_loop = np.zeros(enters.shape, dtype=bool)
    enters[cells], in_loop[cells] = legs["departure"].to_numpy(), legs["in_loop"].to_numpy()
    leaves[cells] = legs["leaves"].to_numpy()
    starts_on = trains["weekdays"].to_list()
    names = sections.select("station", "towards").rows()
    return Corridor(route, direction, km, trains["train_id"].to_list(), names, starts_on, enters, leaves, in_loop)
