"""The things that a simulated railway is made of. Times are whole seconds from the start of the service day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

TIMEZONE = "Europe/Amsterdam"


@dataclass(frozen=True, slots=True)
class Station:
    name: str
    loop: bool = False  # it has spare platforms, so trains can pass each other; elsewhere they queue for one
    busy: bool = False
    junction: bool = False


@dataclass(frozen=True, slots=True)
class Link:
    """The line between two neighbouring stations. A single line holds one train at a time."""

    start: str
    end: str
    km: float
    single: bool = False
    crossings: tuple[int, int, int] = (0, 0, 0)  # bridged, gated, unofficial


@dataclass(frozen=True, slots=True)
class Rules:
    """The least times that the signalling and the crews need."""

    headway_s: int = 120  # between trains entering or leaving a link
    platform_s: int = 60  # from one train leaving a platform to the next reaching it
    handover_s: int = 30  # from one train leaving a single line to the next entering it
    turnaround_s: int = 360
    longest_wait_s: int = 0  # for a connection, past the planned departure


@dataclass(frozen=True, slots=True)
class Call:
    """A run's stop at a station, or its passing through. At either end the arrival equals the departure."""

    station: Station
    link: Link | None  # the one it arrives by
    arrival_s: int
    departure_s: int
    min_running_s: int
    min_dwell_s: int
    passes: bool = False
    overtaken_by: str | None = None


@dataclass(frozen=True, slots=True)
class Working:
    """A run as the timetable has it, the same on every day."""

    train_id: str
    line: str
    train_class: str
    calls: tuple[Call, ...]
    formed_by: str | None = None  # the run that brings its set in

    @property
    def start_s(self) -> int:
        return self.calls[0].departure_s


def day_start(day: date) -> datetime:
    """Twelve hours before local noon, so that daytime trains keep their clock times when the clocks change."""
    return datetime.combine(day, time(12), ZoneInfo(TIMEZONE)).astimezone(UTC) - timedelta(hours=12)


def moment(day: date, time_s: int) -> datetime:
    return (day_start(day) + timedelta(seconds=time_s)).astimezone(ZoneInfo(TIMEZONE))
