"""Sizes of delay, by k-means and the elbow rule."""

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from knockon_schemas.policy_results import DelayCluster

LATE_MINUTES = 1.0
_MOST_CLUSTERS = 10
_LONGEST_MINUTES = 120  # longer delays count as this, or a few wild reports would each take a cluster


def cluster_delays(delays_minutes: np.ndarray) -> tuple[list[DelayCluster], list[float]]:
    """The clusters of the delays of a minute or more, and the share of variance that each number of clusters leaves."""
    late = delays_minutes[delays_minutes >= LATE_MINUTES]
    if not len(late):
        return [], []
    values, counts = np.unique(np.minimum(late, _LONGEST_MINUTES).round(1), return_counts=True)
    with threadpool_limits(1):  # on so few values, threads mostly wait for each other
        fits = [
            KMeans(k, n_init=3, random_state=0).fit(values[:, None], sample_weight=counts)
            for k in range(1, min(_MOST_CLUSTERS, len(values)) + 1)
        ]
    left = np.array([fit.inertia_ for fit in fits]) / (fits[0].inertia_ or 1)
    centres = np.sort(fits[elbow(left)].cluster_centers_[:, 0])
    bounds = [LATE_MINUTES, *((centres[:-1] + centres[1:]) / 2).round(2).tolist()]
    position = np.searchsorted(bounds, late, side="right") - 1
    clusters = [
        DelayCluster(
            from_minutes=low,
            to_minutes=high,
            mean_minutes=late[position == number].mean(),
            delays=int((position == number).sum()),
        )
        for number, (low, high) in enumerate(zip(bounds, [*bounds[1:], None], strict=True))
    ]
    return clusters, left.tolist()


def elbow(curve: np.ndarray) -> int:
    """The position of the point that lies furthest below the straight line between the curve's ends."""
    return int(np.argmax(np.linspace(curve[0], curve[-1], len(curve)) - curve))
