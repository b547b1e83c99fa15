"""Finding a delay's cluster by its nearest neighbours among those that DBSCAN has labelled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled, compiled_with

Floats = NDArray[np.float32]


class Prototypes(NamedTuple):
    """Labelled delays. `points` has a row for each: its features, `compressed` and multiplied by `scale`."""

    points: Floats
    clusters: NDArray[np.int8]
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
def nearest_cluster(point: Floats, columns: Floats, clusters: NDArray[np.int8], k: int) -> int:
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
