import numpy as np

from knockon_offline.training.examples import Examples
from knockon_offline.training.trees import fit_trees
from knockon_stream.engine.features import COLUMN_OF, FEATURE_NAMES
from knockon_stream.engine.forecasting import Forest
from knockon_stream.engine.forecasting.blend import INTERVAL_SCALE_S

TO_GO, CARRIED = FEATURE_NAMES.index("to_go"), FEATURE_NAMES.index("carried")


def noise(rows, seed):
    """Errors of a minute, made five times larger by a long way to go, and again by lateness."""
    random = np.random.default_rng(seed)
    features = np.zeros((rows, len(FEATURE_NAMES)), np.float32)
    features[:, [TO_GO, CARRIED]] = random.integers(2, size=(rows, 2))
    errors = random.normal(size=rows) * 60 * 5 ** (features[:, TO_GO] + features[:, CARRIED])
    return Examples(features, errors.astype(np.float32), np.arange(rows))


def test_the_interval_fits_calm_and_disrupted_running_alike():
    trees = fit_trees(noise(8000, 0), noise(2000, 1))
    features, errors, _ = noise(8000, 2)
    median, *ends = Forest.from_texts(trees.texts, COLUMN_OF).predict(features).T
    lower, upper = median + INTERVAL_SCALE_S * np.sinh(ends)
    covered = (lower <= errors) & (errors <= upper)
    for causes in range(3):
        assert 0.76 < covered[features[:, TO_GO] + features[:, CARRIED] == causes].mean() < 0.84
