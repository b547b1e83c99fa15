"""Clusters of delays (Zhang et al., 2021): DBSCAN finds them, and nearest neighbours recognise them.

They are found and chosen from measurements alone. The rule only names them afterwards.
"""

import logging
from collections.abc import Iterator
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn import metrics
from sklearn.cluster import DBSCAN
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

from knockon_offline.driving import QUIET, drive
from knockon_offline.history import History
from knockon_stream.engine import Engine, TypedDelay
from knockon_stream.engine.delay_types import CLUSTER_FEATURES, DELAY_TYPES, EVIDENCE, Prototypes, compressed
from knockon_stream.engine.view import Records, evidence_on

log = logging.getLogger(__name__)

HISTORY_ROWS = 8_000
SAMPLE = 500  # it bounds the search
PROTOTYPES_PER_CLUSTER = 50  # it bounds the time to place a live report
MOST_NAMING = 20_000
RADII = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
MINIMUM_SIZES = (2, 4, 8, 14, 20)
CLUSTER_COUNTS = range(2, 11)
NEIGHBOURS = range(1, 16)
MOST_NOISE = 0.1
FEWEST_DELAYS = 100
# What a raised flag or a whole balance counts for, and one standard deviation of a time. At equal weights the clusters
# follow the flags, and miss who was held.
WEIGHTS = {
    **dict.fromkeys(CLUSTER_FEATURES, 0.1),
    "previous_flag": 0.3,
    "leader_flag": 0.3,
    "wait_balance": 3.0,
    "carried_balance": 2.0,
}

Typing = Literal["rule", "clusters"]
DECIDES = {
    "rule": "The rule decides delay_type, the factors and the blame. The clusters give only delay_cluster.",
    "clusters": "The name of its cluster decides a delay's delay_type, and the factors and the blame follow from that.",
}


class EvidenceLog:
    """Observes an engine, and keeps the evidence on each late report."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._rows = bytearray()
        engine.observer = self

    def reported(self, delay: TypedDelay) -> None:
        self._rows += evidence_on(self._engine, delay)

    def ticked(self, now: int) -> None:
        pass

    def evidence(self) -> Records:
        return np.frombuffer(bytes(self._rows), EVIDENCE)


class Clustering(NamedTuple):
    """If there are no prototypes, the summary says why."""

    prototypes: Prototypes | None
    summary: dict[str, Any]


class _Trial(NamedTuple):
    radius: float
    minimum_size: int
    clusters: int
    noise: float
    imbalance: float
    indices: tuple[float, float, float]  # lower is better in each
    labels: NDArray[np.int64]


def cluster_history(history: History, typing: Typing = "rule") -> Clustering:
    """From the last days of a history."""
    engine = Engine(history.network, None, QUIET)
    evidence = EvidenceLog(engine)
    first_day = history.table["service_date"].sort().tail(HISTORY_ROWS).min()
    drive(engine, history.where(pl.col("service_date") >= pl.lit(first_day, pl.Date)).messages(), "Typing delays")
    clustering = cluster_delays(evidence.evidence(), typing)
    if not clustering.prototypes:
        log.info("Delays will have a type but no cluster: %s", clustering.summary["reason"])
    return clustering


def cluster_delays(evidence: Records, typing: Typing = "rule") -> Clustering:
    """The summary is the model card's. Each cluster is named for the type that the rule gives most of its delays."""
    evidence = evidence[:: len(evidence) // MOST_NAMING + 1]
    features = np.column_stack([evidence[name] for name in CLUSTER_FEATURES])
    prototypes, found = find_clusters(features, WEIGHTS)
    method = typing if prototypes else "rule"
    summary = {"method": method, "decides": DECIDES[method], **found}
    if prototypes:
        clusters, by_rule = clusters_of(features, prototypes), evidence["rule_type"].astype(int)
        names = commonest(by_rule, clusters, prototypes)
        summary["cluster_types"] = [DELAY_TYPES[name] for name in names]
        summary["purity"] = round(float((names[clusters] == by_rule).mean()), 4)
    return Clustering(prototypes, summary)


def find_clusters(features: np.ndarray, weights: dict[str, float]) -> Clustering:
    """`features` has a row for each delay, and a column for each of the `weights`."""
    if (distinct := len(np.unique(features, axis=0))) < FEWEST_DELAYS:
        return Clustering(None, {"k": 0, "reason": f"there are only {distinct} distinct delays"})
    points = compressed(features.astype(np.float32))
    is_time = [not name.endswith(("_flag", "_balance")) for name in weights]
    unit = np.where(is_time, np.maximum(points.std(axis=0), 0.01), compressed(np.ones(1, np.float32)))
    scale = (list(weights.values()) / unit).astype(np.float32)
    points = _spread_sample(points * scale)
    if not (trials := list(_search(points))):
        return Clustering(None, {"k": 0, "reason": "no radius and minimum size give 2 to 10 clusters and little noise"})
    best, search = _choose(trials)
    kept = np.concatenate(
        [np.flatnonzero(best.labels == each)[:PROTOTYPES_PER_CLUSTER] for each in range(best.clusters)]
    )
    points, clusters = points[kept], best.labels[kept].astype(np.int8)
    k, accuracy = _cross_validate(points, clusters)
    chosen = {name: round(getattr(best, name), 4) for name in ("radius", "minimum_size", "clusters", "noise")}
    summary = {"k": k, "k_accuracy": round(accuracy, 4), **chosen, "search": search}
    return Clustering(Prototypes(points, clusters, scale, k), summary)


def clusters_of(features: np.ndarray, prototypes: Prototypes) -> np.ndarray:
    """As the engine finds them, for many delays at once."""
    neighbours = KNeighborsClassifier(prototypes.k).fit(prototypes.points, prototypes.clusters)
    return np.asarray(neighbours.predict(compressed(features.astype(np.float32)) * prototypes.scale))


def commonest(types: np.ndarray, clusters: np.ndarray, prototypes: Prototypes) -> np.ndarray:
    """For each cluster, the type of most of its delays. It is primary if they were all outvoted into other clusters."""
    counts = np.zeros((prototypes.clusters.max() + 1, len(DELAY_TYPES)))
    np.add.at(counts, (clusters, types), 1)
    return np.asarray(1 + counts[:, 1:].argmax(axis=1))


def _spread_sample(points: np.ndarray) -> np.ndarray:
    """Evenly from each cell of a unit grid, so that rare kinds are not lost among the delays that are just carried."""
    _, cell, crowds = np.unique(points.round(), axis=0, return_inverse=True, return_counts=True)
    turns = np.random.default_rng(0).exponential(size=len(points)) * crowds[cell.ravel()]
    return points[turns.argsort()[:SAMPLE]]


def _search(points: np.ndarray) -> Iterator[_Trial]:
    """Each usable clustering. The distances are taken once, and so are the indices of settings that agree."""
    distances, indices = squareform(pdist(points)), {}
    for radius, size in product(RADII, MINIMUM_SIZES):
        labels = DBSCAN(radius, min_samples=size, metric="precomputed").fit_predict(distances)
        member, key = labels >= 0, labels.tobytes()
        sizes, noise = np.bincount(labels[member]), float(1 - member.mean())
        if len(sizes) not in CLUSTER_COUNTS or noise > MOST_NOISE:
            continue
        if key not in indices:
            indices[key] = (
                -metrics.silhouette_score(distances[member][:, member], labels[member], metric="precomputed"),
                -metrics.calinski_harabasz_score(points[member], labels[member]),
                metrics.davies_bouldin_score(points[member], labels[member]),
            )
        yield _Trial(radius, size, len(sizes), noise, float(sizes.std() / sizes.mean()), indices[key], labels)


def _choose(trials: list[_Trial]) -> tuple[_Trial, dict[str, float]]:
    """The number of clusters with the lowest weighted index; then, as in the paper, little noise and even sizes."""
    indices = np.array([trial.indices for trial in trials])
    weighted = ((indices - indices.min(axis=0)) / np.maximum(np.ptp(indices, axis=0), 1e-9)).mean(axis=1)
    counts = np.array([trial.clusters for trial in trials])
    by_count = {int(count): float(weighted[counts == count].min()) for count in np.unique(counts)}
    count = min(by_count, key=lambda count: by_count[count])
    best = min((trial for trial in trials if trial.clusters == count), key=lambda trial: (trial.noise, trial.imbalance))
    return best, {str(count): round(index, 4) for count, index in by_count.items()}


def _cross_validate(points: np.ndarray, clusters: np.ndarray) -> tuple[int, float]:
    right = np.zeros(len(NEIGHBOURS))
    for fitted, held_out in KFold(10, shuffle=True, random_state=0).split(points):
        nearest = NearestNeighbors(n_neighbors=NEIGHBOURS[-1]).fit(points[fitted]).kneighbors(points[held_out])[1]
        votes = np.eye(clusters.max() + 1)[clusters[fitted][nearest]].cumsum(axis=1)  # by point, k and cluster
        right += (votes.argmax(axis=2) == clusters[held_out, None]).sum(axis=0)
    return NEIGHBOURS[int(right.argmax())], float(right.max() / len(points))
