"""Delay types and propagation factors as Zhang et al. find them: with neither our rule nor the learnt waits."""

import numpy as np
import polars as pl

from knockon_offline.training.clustering import MOST_NAMING, clusters_of, commonest, find_clusters
from knockon_stream.engine.delay_types import DELAY_TYPES, PAPER_FEATURES
from knockon_stream.engine.view import LATE_S

# A standard deviation for each time, and about that for a flag that is raised half the time.
WEIGHTS = {name: 2.0 if name.endswith("_flag") else 1.0 for name in PAPER_FEATURES}


def with_factors(reports: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Adds `vertical_factor` and `horizontal_factor`, and gives the number of clusters.

    `reports` are in the order that they came, with `delay_s`, whether they are `training` ones, and the row numbers of
    the train's `previous` report and of its planned `leader`'s, if that came before.
    """
    delay, previous, leader = pl.col("delay_s"), pl.col("previous_delay"), pl.col("leader_delay")
    late = (
        reports.with_columns(
            previous_delay=delay.gather("previous").fill_null(0), leader_delay=delay.gather("leader").fill_null(0)
        )
        .with_row_index("row")
        .filter(delay >= LATE_S)
        .with_columns(
            delay=delay,
            previous_flag=previous >= LATE_S,
            leader_flag=leader >= LATE_S,
            running_deviation=delay - previous,
            interval_deviation=delay - leader,
        )
    )
    types = np.zeros(reports.height, int)
    types[late["row"].to_numpy()], clusters = _typed(late)
    delays, names = reports["delay_s"].to_numpy(), np.array(DELAY_TYPES)[types]
    factors = {
        f"{way}_factor": _factors(delays, reports[link].to_list(), np.isin(names, (way, "both")))
        for way, link in (("vertical", "previous"), ("horizontal", "leader"))
    }
    return reports.with_columns(**factors), clusters


def _typed(late: pl.DataFrame) -> tuple[np.ndarray, int]:
    """The paper names each cluster by eye: a delay spread if the deviation is less than the delay before it.

    Here a cluster is named as most of its training delays read. With no clusters, each delay is read by itself.
    """
    vertical = pl.col("previous_flag") & (pl.col("running_deviation") < pl.col("previous_delay"))
    horizontal = pl.col("leader_flag") & (pl.col("interval_deviation") < pl.col("leader_delay"))
    readings = late.select(1 + vertical.cast(int) + 2 * horizontal.cast(int)).to_series().to_numpy()
    features, training = late.select(PAPER_FEATURES).cast(pl.Float32).to_numpy(order="c"), late["training"].to_numpy()
    prototypes, summary = find_clusters(features[training][-MOST_NAMING:], WEIGHTS)
    if not prototypes:
        return readings, 0
    clusters = clusters_of(features, prototypes)
    return commonest(readings[training], clusters[training], prototypes)[clusters], summary["clusters"]


def _factors(delays: np.ndarray, sources: list[int | None], spread: np.ndarray) -> np.ndarray:
    """Equation 3: each delay over the sum of those along its chain so far, and 0 if it is on time."""
    sums = np.where(delays >= LATE_S, delays, 0.0)
    for row in np.flatnonzero(spread):
        if (source := sources[row]) is not None:
            sums[row] += sums[source]
    return np.divide(delays, sums, out=np.zeros(len(sums)), where=sums > 0)
