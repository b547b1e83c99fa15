import numpy as np
import polars as pl
import pytest

from knockon_offline.policies.clusters import cluster_delays
from knockon_offline.policies.regression import fit


def legs(seed, alike):
    """Fifty runs over twenty sections. The factor has no effect, and legs of one run or section are alike in it."""
    random = np.random.default_rng(seed)
    keys = {"run": np.repeat(np.arange(50), 20), "section": np.tile(np.arange(20), 50)}
    factor, shared = random.normal(size=(2, 50))[:, keys[alike]]
    return pl.DataFrame({**keys, "factor": factor, "gained": shared + random.normal(size=1000)})


@pytest.mark.parametrize("alike", ["run", "section"])
def test_legs_that_are_alike_do_not_make_a_factor_significant(alike):
    fits = [fit(legs(seed, alike), "gained", ["factor"], by_section=alike == "section") for seed in range(60)]
    intervals = [each.summary(("all", "all")).coefficients[0] for each in fits]
    assert sum(each.low > 0 or each.high < 0 for each in intervals) <= 7


def test_constant_unknown_and_repeated_factors_are_dropped():
    table = legs(0, "run").with_columns(
        gained=pl.col("factor") * 3 + 1, twice=pl.col("factor") * 2, constant=1, unknown=pl.lit(None, pl.Float64)
    )
    fitted = fit(table, "gained", ["constant", "factor", "twice", "unknown"])
    assert fitted.factors == ["factor"]
    assert fitted.effect({"factor": -2})[0] == pytest.approx(-6)


def test_the_elbow_finds_three_sizes_of_delay():
    random = np.random.default_rng(0)
    clusters, _ = cluster_delays(np.concatenate([random.normal(mean, 1, 200) for mean in (-5, 10, 40, 70)]))
    assert [round(cluster.mean_minutes) for cluster in clusters] == [10, 40, 70]
    assert [round(cluster.from_minutes) for cluster in clusters] == [1, 25, 55]
