"""What a plan must keep to, and what it is judged by."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from knockon_offline.headways.line import Floats, Line
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HeadwaySettings


@dataclass(frozen=True)
class Problem:
    line: Line
    settings: HeadwaySettings
    hours: int
    usual_passengers_an_hour: float  # on the mean weekday

    @cached_property
    def stop_minutes(self) -> Floats:
        return self.line.departure_minutes(self.settings)

    @cached_property
    def cycle_minutes(self) -> float:
        return self.line.cycle_minutes(self.settings)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The shortest and the longest headway. A small fleet raises the shortest."""
        shortest, longest = self.settings.min_headway_minutes, self.settings.max_headway_minutes
        fleet = self.settings.fleet
        if fleet is None:
            return shortest, longest
        if fleet < self.trains(longest):
            raise KnockonError(
                f"a fleet of {fleet} is too small: a round trip takes {self.cycle_minutes:.0f} minutes, "
                f"so a train every {longest:g} minutes needs {self.trains(longest)}"
            )
        return min(max(shortest, math.ceil(100 * self.cycle_minutes / fleet) / 100), longest), longest

    def trains(self, headway_minutes: float) -> int:
        return math.ceil(round(self.cycle_minutes / headway_minutes, 9))

    def train_hours(self, headways: Floats) -> float:
        return float((self.cycle_minutes / headways).sum())

    def objective(self, weight: float, passengers: float, mean_wait_minutes: float, train_hours: float) -> float:
        """The paper's equation 13. Each term runs from 0 to 1 between the headway bounds, unless trains are full.

        On other days than the mean weekday, waiting counts in proportion to the passengers. So a weight puts one price
        on a passenger's minute, and a quiet Sunday is not given the service of a Monday.
        """
        shortest, longest = self.settings.min_headway_minutes, self.settings.max_headway_minutes
        if shortest == longest:
            return 0.0
        waiting = (2 * mean_wait_minutes - shortest) / (longest - shortest)
        trains_a_minute = train_hours / self.hours / self.cycle_minutes
        running = (trains_a_minute - 1 / longest) / (1 / shortest - 1 / longest)
        busyness = passengers / self.hours / self.usual_passengers_an_hour
        return weight * busyness * waiting + (1 - weight) * running

    def feasible(self, headways: Floats) -> Floats:
        """Bring headways within the bounds, and shorten any that is more than a step longer than its neighbour."""
        hours = np.arange(self.hours)
        allowance = self.settings.max_step_minutes * np.abs(hours[:, None] - hours)
        return (np.clip(headways, *self.bounds)[..., None, :] + allowance).min(axis=-1)


def settings_from_flags(**values: object) -> HeadwaySettings:
    """A fault is reported under its flag, which is the field's name without the unit."""
    try:
        return HeadwaySettings.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        field = str(fault["loc"][0]) if fault["loc"] else "min_headway"
        flag = re.sub("_(minutes|seconds|kmh|ms2)$", "", field).replace("_", "-")
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise KnockonError(f"--{flag}: {cause}") from None
