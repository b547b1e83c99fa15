"""Random primary delays and missed reports.

Each draw is keyed by the seed, the day, the run and the event, and by nothing that happens during the day. So two
simulations that differ in their scenario or their control meet the same disturbances.
"""

import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np

from knockon_offline.simulator.railway import Working

_LONGEST_INCIDENT_S = 2400


def generator(seed: int, day: date, key: str) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, day.toordinal(), zlib.crc32(key.encode())])


@dataclass(frozen=True)
class Hazards:
    """How a railway loses time, at disturbance 1."""

    running_jitter: float  # mean, as a share of the running time
    dwell_jitter_s: float  # mean
    incident_chance: float  # on the way to each event
    late_start_chance: float
    incident_median_s: float
    incident_spread: float  # of the logarithm


@dataclass(frozen=True)
class RandomDraws:
    """One run's draws, with one value for each event."""

    lost_s: np.ndarray
    reported: list[bool]
    spread: np.ndarray  # of mean 1, for whatever else the scenario adds


def draw(
    run: Working, seed: int, day: date, hazards: Hazards, disturbance: float, missed_reports: float
) -> RandomDraws:
    events = 2 * len(run.calls) - 2
    random = generator(seed, day, run.train_id)
    jitter, spread = random.standard_gamma(2, (2, events)) / 2
    incident, report = random.random((2, events))
    incident_s = hazards.incident_median_s * np.exp(hazards.incident_spread * random.standard_normal(events))

    mean_jitter_s, chance = np.zeros(events), np.full(events, hazards.incident_chance)
    stops = np.array([not call.passes for call in run.calls[:-1]])
    mean_jitter_s[0::2] = stops * hazards.dwell_jitter_s
    mean_jitter_s[1::2] = [hazards.running_jitter * call.min_running_s for call in run.calls[1:]]
    chance[0::2] *= stops
    chance[0] = hazards.late_start_chance
    lost_s = jitter * mean_jitter_s * disturbance
    lost_s += (incident < chance * disturbance) * np.minimum(incident_s, _LONGEST_INCIDENT_S)
    return RandomDraws(lost_s, (report >= missed_reports).tolist(), spread)
