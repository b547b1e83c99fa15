"""Finding a live delay's cluster (KNN).

DBSCAN clusters past delays, but cannot place a new one. So training keeps a few delays of each cluster, the prototypes,
and the `k` that are nearest to a new delay vote. Here there is one feature, and two clusters of two prototypes:

>>> columns, clusters = np.float32([[0, 1, 8, 9]]), np.int8([0, 0, 1, 1])
>>> nearest_cluster(np.float32([6]), columns, clusters, k=3)
1
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled, compiled_with

Floats = NDArray[np.float32]
Labels = NDArray[np.int8]


class Prototypes(NamedTuple):
    """Labelled delays. `points` has a row for each: its features, `compressed` and multiplied by `scale`."""

    points: Floats
    clusters: Labels
    scale: Floats
    k: int

    def features(self) -> Floats:
        """The points in seconds again."""
        logarithms = self.points / self.scale
        return np.copysign(np.expm1(np.abs(logarithms)) * np.float32(60), logarithms)


@compiled
def compressed(features: Floats) -> Floats:
    """The signed logarithm of minutes, so that one very long delay does not set the scale for all."""
    return np.copysign(np.log1p(np.abs(features) / np.float32(60)), features)


@compiled_with(fastmath=True)
def nearest_cluster(point: Floats, columns: Floats, clusters: Labels, k: int) -> int:
    """`columns` are the prototypes' points transposed, so that the distances are taken several at a time."""
    distances = np.zeros(len(clusters), np.float32)
    for feature in range(len(point)):
        column, value = columns[feature], point[feature]
        for index in range(len(clusters)):
            distances[index] += (column[index] - value) * (column[index] - value)
    nearest, votes = np.full(k, np.float32(1e30)), np.zeros(k, np.int8)
    furthest = nearest[-1]
    for index in range(len(clusters)):
        if distances[index] < furthest:
            replaced = nearest.argmax()
            nearest[replaced], votes[replaced] = distances[index], clusters[index]
            furthest = nearest.max()
    return int(np.bincount(votes).argmax())
