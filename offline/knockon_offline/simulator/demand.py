"""The invented metro line, and who wants to travel on it."""

from datetime import date

import numpy as np

from knockon_offline.simulator.chance import generator

# Each station with its place along the line in km, and how strongly it draws passengers.
_LINE = (
    ("Orchard End", 0.0, 1.0),
    ("Kite Hill", 1.3, 0.9),
    ("Lantern Street", 2.4, 0.9),
    ("Weavers Row", 3.6, 1.0),
    ("Botanic Garden", 4.6, 0.8),
    ("Corn Exchange", 5.5, 1.2),
    ("Kingsmere Central", 6.4, 1.6),
    ("Guildhall", 7.2, 1.4),
    ("Clockmakers", 8.1, 1.2),
    ("Observatory", 9.2, 0.9),
    ("Printworks", 10.3, 1.0),
    ("Canal Basin", 11.5, 0.9),
    ("Ropewalk", 12.6, 0.8),
    ("Skylark Common", 14.0, 0.8),
    ("Harbour Lights", 15.3, 1.0),
)
STATIONS = tuple(name for name, _, _ in _LINE)
KM = np.array([km for _, km, _ in _LINE])
_DRAW = np.array([draw for _, _, draw in _LINE])
_TRIPS = np.outer(_DRAW, _DRAW) * (1 - np.eye(len(_LINE)))
TRIP_SHARES = _TRIPS / _TRIPS.sum()  # by origin and destination

HOURS = range(6, 23)
_PEAK_TRIPS_AN_HOUR = 26_000
_WEEKDAY = (0.40, 0.80, 1.0, 0.80, 0.55, 0.50, 0.55, 0.55, 0.55, 0.65, 0.85, 1.0, 0.85, 0.60, 0.45, 0.35, 0.25)
_WEEKEND = (0.10, 0.20, 0.30, 0.40, 0.50, 0.55, 0.60, 0.60, 0.60, 0.60, 0.55, 0.55, 0.50, 0.45, 0.35, 0.30, 0.25)
_DAY_TO_DAY_SPREAD = 0.10
MINUTES = 26 * 60


def usual_trips_by_minute(day: date) -> np.ndarray:
    """On the whole line, for each minute from the start of the service day."""
    hour = (np.arange(MINUTES) + 0.5) / 60
    level = np.interp(hour, np.array(HOURS) + 0.5, _WEEKDAY if day.weekday() < 5 else _WEEKEND)
    return level * ((hour >= HOURS.start) & (hour < HOURS.stop)) * _PEAK_TRIPS_AN_HOUR / 60


def busyness(seed: int, day: date) -> float:
    """This day's demand as a multiple of the usual."""
    return float(generator(seed, day, "busyness").lognormal(0, _DAY_TO_DAY_SPREAD))
