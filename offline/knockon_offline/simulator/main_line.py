"""A day on the main line: its timetable, with that day's random delays and the scenario's planted causes."""

from datetime import date

import numpy as np

from knockon_offline.simulator.chance import Hazards, draw, generator
from knockon_offline.simulator.connections import main_line_connections
from knockon_offline.simulator.disruptions import DisruptedTraffic, disruptions_on
from knockon_offline.simulator.railway import Link, Rules, Working
from knockon_offline.simulator.scenario import Scenario
from knockon_offline.simulator.timetable import main_line_timetable
from knockon_offline.simulator.train import Train

_HAZARDS = Hazards(
    running_jitter=0.04,
    dwell_jitter_s=8,
    incident_chance=0.012,
    late_start_chance=0.07,
    incident_median_s=170,
    incident_spread=0.8,
)
_PEAK_HOURS = (7, 8, 16, 17)
_PEAK_DISTURBANCE = 1.5
_WEATHER_SPREAD = 0.2
_FIRST_SLOW_LINK = 2


def main_line_traffic(day: date, seed: int, scenario: Scenario, days_since_start: int = 0) -> DisruptedTraffic:
    timetable = main_line_timetable(scenario.runs_per_day)
    weather = generator(seed, day, "weather").lognormal(0, _WEATHER_SPREAD)
    slowed: dict[Link | None, int] = {}
    if (slow_down := scenario.slow_down) and days_since_start >= slow_down.from_day:
        slowed = dict.fromkeys(timetable.links[_FIRST_SLOW_LINK:][: slow_down.links], slow_down.extra_s)

    def train(run: Working) -> Train:
        peak = day.weekday() < 5 and run.start_s // 3600 in _PEAK_HOURS
        disturbance = scenario.disturbance * weather * (_PEAK_DISTURBANCE if peak else 1)
        draws = draw(run, seed, day, _HAZARDS, disturbance, scenario.missed_reports)
        lost_s = draws.lost_s + draws.spread * _planted_s(run, scenario)
        if slowed:
            lost_s[1::2] += [slowed.get(call.link, 0) for call in run.calls[1:]]
        reported = [*draws.reported[:-1], draws.reported[-1] and scenario.last_arrivals]
        return Train(run, lost_s.round().astype(int).tolist(), reported)

    rules = Rules(handover_s=Rules().handover_s + scenario.bottleneck_s, longest_wait_s=scenario.hold_connections_s)
    disruptions = disruptions_on(day, seed, scenario, timetable.runs)
    traffic = DisruptedTraffic(map(train, timetable.runs), rules, disruptions, doubled=scenario.doubled)
    if scenario.hold_connections_s:
        for station, feeder_train_id, train_id, _, change_s, held in main_line_connections(scenario.runs_per_day):
            if held:
                traffic.hold_connection(traffic.trains[train_id], traffic.trains[feeder_train_id], station, change_s)
    return traffic


def _planted_s(run: Working, scenario: Scenario) -> np.ndarray:
    mean_s = np.zeros(2 * len(run.calls) - 2)
    mean_s[2::2] = [scenario.dwell_overrun_s * (call.station.busy and not call.passes) for call in run.calls[1:-1]]
    mean_s[1::2] = [scenario.crossing_delay_s * call.link.crossings[2] for call in run.calls if call.link]
    return mean_s
