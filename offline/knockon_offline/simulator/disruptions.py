"""Blockages and slow running, planted at one place for a while."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from knockon_offline.simulator.chance import generator
from knockon_offline.simulator.railway import Rules, Working
from knockon_offline.simulator.scenario import Disruption, Scenario
from knockon_offline.simulator.traffic import Traffic
from knockon_offline.simulator.train import Train

_BLOCKED_MINUTES = (20, 45)
_SLOW_MINUTES = (60, 120)
_SLOW_EXTRA_S = (180, 360)
_AT_A_STATION = 1 / 3


def disruptions_on(day: date, seed: int, scenario: Scenario, runs: Sequence[Working]) -> list[Disruption]:
    """Those that the scenario names, then its random ones."""
    return [
        *(disruption for disruption in scenario.disruptions if disruption.day in (None, day)),
        *(_random(generator(seed, day, f"blockage {n}"), runs, slow=False) for n in range(scenario.blockages)),
        *(_random(generator(seed, day, f"slow {n}"), runs, slow=True) for n in range(scenario.slow_stretches)),
    ]


def _random(random: np.random.Generator, runs: Sequence[Working], *, slow: bool) -> Disruption:
    """In the way of a random run, so busy places get more. On double track or at a loop, which several can reach."""
    calls = runs[int(random.integers(len(runs)))].calls
    loops = [(call.station.name, None, call.departure_s) for call in calls[1:-1] if call.station.loop]
    links = [(call.link.start, call.link.end, call.arrival_s) for call in calls if call.link and not call.link.single]
    places = loops if random.random() < _AT_A_STATION else links
    station, to_station, due_s = places[random.integers(len(places))]
    start_s = due_s - int(random.integers(300))
    end_s = start_s + 60 * int(random.integers(*(_SLOW_MINUTES if slow else _BLOCKED_MINUTES)))
    extra_s = int(random.integers(*_SLOW_EXTRA_S)) if slow else None
    return Disruption(station, to_station, start_s=start_s, end_s=end_s, extra_s=extra_s)


class DisruptedTraffic(Traffic):
    """Time lost to a disruption is primary delay. Trains that queue behind are held by the usual rules."""

    def __init__(
        self, trains: Iterable[Train], rules: Rules, disruptions: Iterable[Disruption], *, doubled: bool = False
    ) -> None:
        super().__init__(trains, rules, doubled=doubled)
        # For each, in the order met: a train and its event, with when it met the disruption and what it lost.
        self.affected: dict[Disruption, dict[tuple[Train, int], tuple[int, int]]] = {each: {} for each in disruptions}

    def _is_clear(self, train: Train) -> bool:
        for disruption, affected in self.affected.items():
            if disruption.start_s <= self.now_s < disruption.end_s and _is_at(train, disruption):
                ready_s, passage = train.ready_s(), (train, train.next_event)
                if ready_s <= self.now_s and passage not in affected:
                    until_s = disruption.end_s if disruption.extra_s is None else ready_s + disruption.extra_s
                    train.lose_time_until(until_s)
                    affected[passage] = (self.now_s, until_s - ready_s)
        return super()._is_clear(train)


def _is_at(train: Train, disruption: Disruption) -> bool:
    """Whether its next event leaves the disrupted station, or ends the disrupted stretch."""
    event = train.next_event
    here = train.call(event).station.name
    if disruption.to_station is None:
        return event % 2 == 0 and here == disruption.station
    return event % 2 == 1 and {train.call(event - 1).station.name, here} == {disruption.station, disruption.to_station}
