"""The paper's clusterings. They look only at times, so a cluster may hold trains that run on the same day."""

import warnings
from collections.abc import Iterable

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

from knockon_offline.paths.corridor import Group, Integers
from knockon_offline.paths.similarity import Matrices

_NON_SINGULAR = 3  # the paper calls a cluster of one or two trains singular
_SETTINGS_TRIED = 19


def hierarchical(matrices: Matrices, method: str) -> list[Group]:
    tree = linkage(squareform(matrices.dissimilarity, checks=False), method)
    return _most_non_singular(cut_tree(tree).T)


def dbscan(matrices: Matrices) -> list[Group]:
    from sklearn.cluster import DBSCAN

    radii = np.linspace(0.05, 0.95, _SETTINGS_TRIED)
    return _most_non_singular(
        DBSCAN(eps=radius, min_samples=1, metric="precomputed").fit_predict(matrices.dissimilarity) for radius in radii
    )


def kmeans(matrices: Matrices) -> list[Group]:
    """On each train's row of similarities, since k-means needs coordinates."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    trains = len(matrices.normalised)
    counts = np.unique(np.linspace(1, trains, _SETTINGS_TRIED).astype(int))[::-1]
    with (
        threadpool_limits(1),  # with more, the clusters depend on their number, and a busy machine takes far longer
        warnings.catch_warnings(category=ConvergenceWarning, action="ignore"),  # trains with identical paths
    ):
        return _most_non_singular(KMeans(count, random_state=0).fit_predict(matrices.normalised) for count in counts)


def groups_of(labels: Integers) -> list[Group]:
    """The trains that share a label with another."""
    shared = np.flatnonzero(np.bincount(labels) > 1)
    return [np.flatnonzero(labels == label).tolist() for label in shared]


def _most_non_singular(labellings: Iterable[Integers]) -> list[Group]:
    """Labellings come finest first, so a tie goes to the tighter clusters."""
    return groups_of(max(labellings, key=lambda labels: (np.bincount(labels) >= _NON_SINGULAR).sum()))
