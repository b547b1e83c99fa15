"""What can be varied about the simulated railway."""

from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Literal, get_args

from knockon_offline.simulator.layout import LINK_BETWEEN, STATIONS
from knockon_schemas.errors import KnockonError

FIRST_DAY = date(2026, 3, 2)
MAX_RUNS_PER_DAY = 50_000
MAX_DISRUPTIONS_PER_DAY = 100

Operator = Literal["carrying", "nonsense"]


@dataclass(frozen=True)
class SlowDown:
    """A lasting speed restriction on the trunk, which the timetable does not allow for."""

    from_day: int = 0  # counted from the first simulated day
    extra_s: int = 90  # on each of its links, in both directions
    links: int = 4


@dataclass(frozen=True)
class Disruption:
    """Trouble at a station, or in both directions on the stretch from there to its neighbour `to_station`.

    Each train loses `extra_s` there. With None it is a blockage: no train gets away from the place until `end_s`.
    """

    station: str
    to_station: str | None = None
    _: KW_ONLY
    start_s: int  # from the start of the service day
    end_s: int
    extra_s: int | None = None
    day: date | None = None  # None is every day

    def __post_init__(self) -> None:
        if self.start_s >= self.end_s or (self.extra_s is not None and self.extra_s <= 0):
            raise KnockonError(f"the disruption at {self.station} must end after it starts, and cost some time")


@dataclass(frozen=True)
class Scenario:
    """The defaults are an ordinary day."""

    runs_per_day: int = 200  # a region has 200: fewer end the day early, and more add regions
    disturbance: float = 1.0  # scales the random primary delays; at 0 every train is exactly on time
    missed_reports: float = 0.03
    slow_down: SlowDown | None = None
    bottleneck_s: int = 0  # unplanned time to hand a single line over from one train to the next
    dwell_overrun_s: int = 0  # mean unplanned time at each call at a busy station
    crossing_delay_s: int = 0  # mean time lost at each unofficial level crossing
    doubled: bool = False  # the single line has a second track, under the same timetable
    hold_connections_s: int = 0  # the longest that a held connection waits; at 0 none is held
    last_arrivals: bool = True  # whether the arrival at a last stop is ever reported
    blockages: int = 0  # a day, at random places and times
    slow_stretches: int = 0  # likewise
    disruptions: tuple[Disruption, ...] = ()  # at chosen places in the first region
    operator: Operator | None = None  # whose estimates to make

    def __post_init__(self) -> None:
        if not 1 <= self.runs_per_day <= MAX_RUNS_PER_DAY:
            raise KnockonError(f"the runs a day must be from 1 to {MAX_RUNS_PER_DAY:,}, not {self.runs_per_day:,}")
        if not 0 <= self.disturbance <= 10:
            raise KnockonError(f"the disturbance must be from 0 to 10, not {self.disturbance}")
        if not 0 <= self.missed_reports <= 1:
            raise KnockonError(f"the share of missed reports must be from 0 to 1, not {self.missed_reports}")
        if not 0 <= self.hold_connections_s <= 3600:
            raise KnockonError(f"the wait for a connection must be from 0 to 3600 s, not {self.hold_connections_s}")
        for count in (self.blockages, self.slow_stretches):
            if not 0 <= count <= MAX_DISRUPTIONS_PER_DAY:
                raise KnockonError(f"the disruptions a day must be from 0 to {MAX_DISRUPTIONS_PER_DAY}, not {count}")
        if self.operator not in (None, *get_args(Operator)):
            raise KnockonError(f"the operator must be {' or '.join(get_args(Operator))}, not {self.operator!r}")
        for disruption in self.disruptions:
            station, to_station = disruption.station, disruption.to_station
            if station not in STATIONS:
                raise KnockonError(f"the simulated railway has no station {station!r}")
            if to_station is not None and (station, to_station) not in LINK_BETWEEN:
                raise KnockonError(f"{to_station!r} is not next to {station} on the simulated railway")
