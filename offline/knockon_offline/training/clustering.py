"""Delay types by clustering (Zhang et al., 2021): DBSCAN finds the kinds, and nearest neighbours recognise them."""

import logging
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn import metrics
from sklearn.cluster import DBSCAN
from sklearn.model_selection import KFold
from sklearn.neighbors import NearestNeighbors

from knockon_offline.driving import QUIET, drive
from knockon_stream.engine import Engine, TypedDelay
from knockon_stream.engine.delay_types import CLUSTER_FEATURES, DELAY_TYPES, EVIDENCE, Prototypes, compressed
from knockon_stream.engine.view import Records, evidence_on

log = logging.getLogger(__name__)

HISTORY_ROWS = 8_000
# Distinct delays of each type, so that the rare types are not lost. It bounds the search, and typing a live report.
SAMPLE_PER_TYPE = 250
RADII = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
MINIMUM_SIZES = (2, 4, 8, 14, 20)
CLUSTER_COUNTS = range(2, 11)
NEIGHBOURS = range(1, 16)
MOST_NOISE = 0.2
LEAST_PURITY = 0.9
FEWEST_DELAYS = 100
FLAG_SCALE = 4.0  # against one standard deviation for each of the measured features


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
    """Without prototypes the rule is used alone, and the summary says why."""

    prototypes: Prototypes | None
    summary: dict[str, Any]


class _Trial(NamedTuple):
    radius: float
    minimum_size: int
    clusters: int
    noise: float
    purity: float
    imbalance: float
    indices: tuple[float, float, float]  # lower is better in each
    labels: NDArray[np.int64]


def cluster_history(history: pl.DataFrame, network: str) -> Clustering:
    """From the last days of a history, typed by the rule."""
    engine = Engine(network, None, QUIET)
    evidence = EvidenceLog(engine)
    first_day = history["service_date"].sort().tail(HISTORY_ROWS).min()
    drive(engine, history.filter(pl.col("service_date") >= pl.lit(first_day, pl.Date)), "Typing delays")
    clustering = cluster_delays(evidence.evidence())
    if not clustering.prototypes:
        log.info("Delays will be typed by the rule alone: %s", clustering.summary["reason"])
    return clustering


def cluster_delays(evidence: Records) -> Clustering:
    features = np.column_stack([evidence[name] for name in CLUSTER_FEATURES])
    usable = ~np.isnan(features).any(axis=1)
    distinct, first, weights = np.unique(features[usable], axis=0, return_index=True, return_counts=True)
    if len(distinct) < FEWEST_DELAYS:
        return _by_rule(f"only {len(distinct)} distinct delays have both a previous report and a leader")
    by_rule = evidence["rule_type"][usable][first].astype(np.int8)
    shuffled = np.random.default_rng(0).permutation(len(distinct))
    chosen = np.concatenate([shuffled[by_rule[shuffled] == kind][:SAMPLE_PER_TYPE] for kind in np.unique(by_rule)])
    points, by_rule, weights = compressed(distinct[chosen]), by_rule[chosen], weights[chosen]
    is_flag, raised = np.char.endswith(CLUSTER_FEATURES, "_flag"), compressed(np.ones(1, np.float32))
    scale = np.where(is_flag, FLAG_SCALE / raised, 1 / np.maximum(points.std(axis=0), 0.01)).astype(np.float32)
    points *= scale

    if not (trials := list(_search(points, weights, by_rule))):
        return _by_rule("no radius and minimum size give 2 to 10 clusters that each have a clear type")
    best, search = _choose(trials)
    types = _named(best.labels, by_rule, weights)
    k, agreement = _cross_validate(points, types, weights)
    summary = {
        "method": "clusters",
        "k": k,
        "k_accuracy": round(agreement, 4),
        **{name: round(getattr(best, name), 4) for name in ("radius", "minimum_size", "clusters", "noise", "purity")},
        "cluster_types": [DELAY_TYPES[types[best.labels == label][0]] for label in range(best.clusters)],
        "search": search,
    }
    return Clustering(Prototypes(points, types, scale, k), summary)


def _by_rule(reason: str) -> Clustering:
    return Clustering(None, {"method": "rule", "k": 0, "reason": reason})


def _search(points: np.ndarray, weights: np.ndarray, by_rule: np.ndarray) -> Iterator[_Trial]:
    """Each usable clustering. The distances are taken once; their memory is bounded by the sample."""
    distances = squareform(pdist(points))
    for radius, size in product(RADII, MINIMUM_SIZES):
        labels = DBSCAN(radius, min_samples=size, metric="precomputed").fit_predict(distances, sample_weight=weights)
        member = labels >= 0
        noise = 1 - np.average(member, weights=weights)
        if labels.max() + 1 not in CLUSTER_COUNTS or noise > MOST_NOISE or member.sum() <= labels.max() + 1:
            continue
        purity = np.average((_named(labels, by_rule, weights) == by_rule)[member], weights=weights[member])
        if purity < LEAST_PURITY:
            continue
        indices = (
            -metrics.silhouette_score(distances[member][:, member], labels[member], metric="precomputed"),
            -metrics.calinski_harabasz_score(points[member], labels[member]),
            metrics.davies_bouldin_score(points[member], labels[member]),
        )
        sizes = np.bincount(labels[member], weights[member])
        imbalance = float(sizes.std() / sizes.mean())
        yield _Trial(radius, size, len(sizes), float(noise), float(purity), imbalance, indices, labels)


def _choose(trials: list[_Trial]) -> tuple[_Trial, dict[str, float]]:
    """The number of clusters with the lowest weighted index; then, as in the paper, little noise and even sizes."""
    indices = np.array([trial.indices for trial in trials])
    weighted = ((indices - indices.min(axis=0)) / np.maximum(np.ptp(indices, axis=0), 1e-9)).mean(axis=1)
    counts = np.array([trial.clusters for trial in trials])
    by_count = {int(count): float(weighted[counts == count].min()) for count in np.unique(counts)}
    count = min(by_count, key=lambda count: by_count[count])
    best = min((trial for trial in trials if trial.clusters == count), key=lambda trial: (trial.noise, trial.imbalance))
    return best, {str(count): round(index, 4) for count, index in by_count.items()}


def _named(labels: np.ndarray, by_rule: np.ndarray, weights: np.ndarray) -> NDArray[np.int8]:
    """Each cluster takes the type that the rule gives most of its members. Noise keeps the rule's."""
    types = by_rule.copy()
    for label in range(labels.max() + 1):
        types[labels == label] = np.bincount(by_rule[labels == label], weights[labels == label]).argmax()
    return types


def _cross_validate(points: np.ndarray, types: np.ndarray, weights: np.ndarray) -> tuple[int, float]:
    right = np.zeros(len(NEIGHBOURS))
    for fitted, held_out in KFold(10, shuffle=True, random_state=0).split(points):
        nearest = NearestNeighbors(n_neighbors=NEIGHBOURS[-1]).fit(points[fitted]).kneighbors(points[held_out])[1]
        votes = np.eye(len(DELAY_TYPES))[types[fitted][nearest]].cumsum(axis=1)  # by point, k and type
        right += weights[held_out] @ (votes.argmax(axis=2) == types[held_out, None])
    return NEIGHBOURS[int(right.argmax())], float(right.max() / weights.sum())
