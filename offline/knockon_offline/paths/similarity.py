"""The paper's measure of how alike two trains' paths are, and its three matrices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_offline.paths.corridor import DAY_SECONDS, Corridor, Integers

Floats = NDArray[np.float64]


class Matrices(NamedTuple):
    """Each by pair of trains."""

    similarity: Floats  # CSM: the score of equation 1, summed over sections
    normalised: Floats  # NCSM: scaled so that a train's similarity to itself is 1
    dissimilarity: Floats  # NCDM: 1 - NCSM


def seconds_apart(first: Integers, second: Integers) -> Integers:
    """On the clock's face, so 23:58 and 00:03 are five minutes apart."""
    return np.abs((first - second + DAY_SECONDS // 2) % DAY_SECONDS - DAY_SECONDS // 2)


def matrices(corridor: Corridor, window_seconds: int, *, variable: bool = False) -> Matrices:
    windows = np.full(len(corridor.sections), float(window_seconds))
    if variable:
        windows *= _relative_lengths(corridor)
    similarity = np.zeros((len(corridor.trains),) * 2)
    counted = corridor.uses & ~corridor.in_loop
    for section, window in enumerate(windows):
        users = np.flatnonzero(counted[:, section])
        seconds = corridor.time_of_day[users, section]
        apart = seconds_apart(seconds[:, None], seconds)
        first, second = np.nonzero(apart < window)
        similarity[users[first], users[second]] += np.cos(np.pi * apart[first, second] / (2 * window))
    own = np.maximum(similarity.diagonal(), 1)
    normalised = np.minimum(similarity / np.sqrt(np.outer(own, own)), 1)
    np.fill_diagonal(normalised, 1)
    return Matrices(similarity, normalised, 1 - normalised)


def _relative_lengths(corridor: Corridor) -> Floats:
    """The paper varies the window with a section's length, but does not say how. Here: from half to double."""
    lengths = np.array([abs(corridor.km[end] - corridor.km[start]) for start, end in corridor.sections])
    return np.clip(lengths / (np.median(lengths) or 1), 0.5, 2)
