"""What drives a forecast: its delay, split into parts that add up to it."""

from functools import lru_cache
from typing import TYPE_CHECKING

from knockon_stream.engine.forecasting import FEATURES
from knockon_stream.web.picture import Reckoning

if TYPE_CHECKING:
    from lightgbm import Booster

FEATURES_NAMED = 5
NOTICEABLE_S = 3


def drivers_of(reckoning: Reckoning) -> list[tuple[str, int]]:
    """Pairs of plain words and seconds: the delay now, usual running, then the trees' largest contributions."""
    learnt = [("what has been learnt since training", reckoning.correction_s)]
    if reckoning.trees:
        *shares, _ = _booster(reckoning.trees).predict(reckoning.features, pred_contrib=True, num_threads=1)[0]
        learnt += [(feature.meaning, float(share)) for feature, share in zip(FEATURES, shares, strict=True)]
    largest = sorted(learnt, key=lambda part: -abs(part[1]))[:FEATURES_NAMED]
    parts = [
        ("its delay at the last report", reckoning.carried_s),
        ("usual running from here", round(reckoning.projected_s - reckoning.carried_s)),
        *((words, round(seconds)) for words, seconds in largest if abs(seconds) >= NOTICEABLE_S),
    ]
    parts.append(("everything else, and rounding", reckoning.predicted_s - sum(seconds for _, seconds in parts)))
    return [part for part in parts if part[1]]


@lru_cache(maxsize=8)
def _booster(trees: str) -> "Booster":
    from lightgbm import Booster  # slow to import, and serving needs it for nothing else

    return Booster(model_str=trees)
