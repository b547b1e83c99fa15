"""What drives a forecast: its delay, split into parts that add up to it."""

from functools import lru_cache
from typing import TYPE_CHECKING

from knockon_stream.engine.view import COLUMN_OF, FEATURES, Feature, ForecastBreakdown

if TYPE_CHECKING:
    from lightgbm import Booster

FEATURES_NAMED = 5
NOTICEABLE_S = 3
# These only adjust the projection, and listed apart they would seem to say the same thing twice.
USUAL_RUNNING = ("carried", "projected", "projected_change")


def drivers_of(breakdown: ForecastBreakdown) -> list[tuple[str, int]]:
    """Pairs of plain words and seconds: the delay now, usual running, then the trees' largest contributions."""
    shares_s: dict[Feature, float] = {}
    if breakdown.trees:
        booster = _booster(breakdown.trees)
        used = [COLUMN_OF[name] for name in booster.feature_name()]
        *shares, _ = booster.predict(breakdown.features[:, used], pred_contrib=True, num_threads=1)[0]
        shares_s = {FEATURES[column]: share * breakdown.tree_weight for column, share in zip(used, shares, strict=True)}
    usual_s = sum(share_s for feature, share_s in shares_s.items() if feature.name in USUAL_RUNNING)
    learnt = [(feature.meaning, share_s) for feature, share_s in shares_s.items() if feature.name not in USUAL_RUNNING]
    learnt.append(("what has been learnt since training", breakdown.correction_s))
    learnt.append(("the operator's estimate", breakdown.operator_s))
    largest = sorted(learnt, key=lambda part: -abs(part[1]))[:FEATURES_NAMED]
    parts = [
        ("its delay at the last report", breakdown.carried_s),
        ("how such trains usually run from here", round(breakdown.projected_s - breakdown.carried_s + usual_s)),
        *((words, round(seconds)) for words, seconds in largest if abs(seconds) >= NOTICEABLE_S),
    ]
    parts.append(("everything else, and rounding", breakdown.predicted_s - sum(seconds for _, seconds in parts)))
    return [part for part in parts if part[1]]


@lru_cache(maxsize=8)
def _booster(trees: str) -> "Booster":
    from lightgbm import Booster  # slow to import, and serving needs it for nothing else

    return Booster(model_str=trees)
