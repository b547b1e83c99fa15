"""What can be varied about the simulated railway."""

from dataclasses import dataclass
from datetime import date

from knockon_schemas.errors import KnockonError

FIRST_DAY = date(2026, 3, 2)
MAX_RUNS_PER_DAY = 50_000


@dataclass(frozen=True)
class SlowDown:
    """A lasting speed restriction on the trunk, which the timetable does not allow for."""

    from_day: int = 0  # counted from the first simulated day
    extra_s: int = 90  # on each of its links, in both directions
    links: int = 4


@dataclass(frozen=True)
class Scenario:
    """The defaults are an ordinary day. The last four fields plant or remove a cause of delay."""

    runs_per_day: int = 200  # a region has 200: fewer end the day early, and more add regions
    disturbance: float = 1.0  # scales the random primary delays; at 0 every train is exactly on time
    missed_reports: float = 0.03
    slow_down: SlowDown | None = None
    bottleneck_s: int = 0  # unplanned time to hand a single line over from one train to the next
    dwell_overrun_s: int = 0  # mean unplanned time at each call at a busy station
    crossing_delay_s: int = 0  # mean time lost at each unofficial level crossing
    doubled: bool = False  # the single line has a second track, under the same timetable

    def __post_init__(self) -> None:
        if not 1 <= self.runs_per_day <= MAX_RUNS_PER_DAY:
            raise KnockonError(f"the runs a day must be from 1 to {MAX_RUNS_PER_DAY:,}, not {self.runs_per_day:,}")
        if not 0 <= self.disturbance <= 10:
            raise KnockonError(f"the disturbance must be from 0 to 10, not {self.disturbance}")
        if not 0 <= self.missed_reports <= 1:
            raise KnockonError(f"the share of missed reports must be from 0 to 1, not {self.missed_reports}")
