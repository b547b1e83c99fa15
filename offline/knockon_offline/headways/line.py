"""A double-track line on which every train calls at every station."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from knockon_schemas.headway_plans import HeadwaySettings

Floats = NDArray[np.float64]
DIRECTIONS = ("down", "up")  # down follows the order of the stations


@dataclass(frozen=True)
class Line:
    stations: list[str]
    km: Floats

    def running_minutes(self, settings: HeadwaySettings) -> Floats:
        """Start to stop on each section: accelerate, hold the top speed if it is reached, and brake as hard."""
        metres = np.diff(self.km) * 1000
        peak_ms = np.minimum(settings.top_speed_kmh / 3.6, np.sqrt(metres * settings.acceleration_ms2))
        return (metres / peak_ms + peak_ms / settings.acceleration_ms2) / 60

    def departure_minutes(self, settings: HeadwaySettings) -> Floats:
        """By direction and stop: how long after leaving its terminus a train closes its doors there."""
        legs = self.running_minutes(settings) + settings.dwell_seconds / 60
        return np.array([np.cumsum([0, *legs]), np.cumsum([0, *legs[::-1]])])

    def cycle_minutes(self, settings: HeadwaySettings) -> float:
        """The time that one set takes to go out and back, and be ready to leave again."""
        return 2 * (float(self.departure_minutes(settings)[0, -1]) + settings.turnaround_minutes)
