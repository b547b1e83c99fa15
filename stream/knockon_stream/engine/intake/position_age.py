"""How old positions are, in a feed that gives them no time of their own.

Such a position is dated by its poll, though it was measured earlier, so every time inferred from it is late. The
timetable shows by how much. About a third of trains leave on time, and between sparse positions our error makes half of
those seem early. So we take off as many seconds as make one departure in six seem early, up to two minutes.

>>> age = PositionAge()
>>> for delay_s in [70, 110, 150, 200, 400, 900] * 500:
...     age.learn(delay_s)
>>> 70 <= age.seconds <= 110
True
"""

from dataclasses import dataclass

from knockon_stream.engine.accounts import Timetable

SEEM_EARLY = 1 / 6
OLDEST_S = 120.0
FEWEST_DEPARTURES, FIRST_STEP_S, LEAST_STEP_S = 100, 10.0, 0.1


@dataclass
class PositionAge:
    seconds: float = 0.0
    departures: int = 0

    def corrected(self, plan: Timetable, times: dict[int, int]) -> dict[int, int]:
        """Learns from some inferred times, by position, and returns them with the age taken off."""
        for position, time in times.items():
            if plan.event(position) == "departure":
                self.learn(time - plan.scheduled[position])
        return {position: time - round(self.seconds) for position, time in times.items()}

    def learn(self, delay_s: int) -> None:
        self.departures += 1
        if self.departures > FEWEST_DEPARTURES:
            step_s = max(FIRST_STEP_S * FEWEST_DEPARTURES / self.departures, LEAST_STEP_S)
            self.seconds = min(max(self.seconds + step_s * (SEEM_EARLY - (delay_s < self.seconds)), 0.0), OLDEST_S)
