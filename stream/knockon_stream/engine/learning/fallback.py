"""When our own forecasts have lately been worse than a plain one, the plain one is shown in their place.

The two plain forecasts are the operator's estimate, and the train's last delay carried forward. Ours are still made
and scored while they are withheld, so they come back as soon as they are the better again.
"""

from typing import Any

from knockon_stream.compiling import compiled

FALLBACKS = (None, "carried", "operator")
OWN, CARRIED, OPERATOR = range(3)

FEWEST_OUTCOMES = 300
# Outcomes fade over about two hours, but a small railway keeps at least so many.
KEPT_EACH_TICK, KEPT_OUTCOMES = 1 - 1 / 120, 1500
WORSE_BY = 1.03  # it takes this ratio of errors to fall back, and only a tie to return


@compiled
def compare(network: Any, plain: int, own_error_s: float, plain_error_s: float, weight: float) -> None:
    """Count one outcome for which both we and a plain forecast gave a time."""
    network.compared_outcomes[plain] += 1
    network.compared_own_error_s[plain] += weight * abs(own_error_s)
    network.compared_plain_error_s[plain] += weight * abs(plain_error_s)


@compiled
def choose_fallback(network: Any, uses_estimates: bool) -> None:
    """At each tick.

    >>> import numpy as np
    >>> from knockon_stream.engine.records import NETWORK
    >>> network = np.zeros(1, NETWORK)[0]
    >>> for _ in range(FEWEST_OUTCOMES):
    ...     compare(network, CARRIED, 100.0, 120.0, 1.0)
    ...     compare(network, OPERATOR, 100.0, 80.0, 1.0)
    >>> choose_fallback(network, True)
    >>> FALLBACKS[network["fallback"]]
    'operator'
    """
    best, worst_ratio = OWN, 1.0
    for plain in (CARRIED, OPERATOR):
        ratio = network.compared_own_error_s[plain] / max(network.compared_plain_error_s[plain], 1.0)
        is_worse = ratio > (1.0 if network.fallback == plain else WORSE_BY) and (uses_estimates or plain == CARRIED)
        if is_worse and ratio > worst_ratio and network.compared_outcomes[plain] >= FEWEST_OUTCOMES:
            best, worst_ratio = plain, ratio
        if network.compared_outcomes[plain] > KEPT_OUTCOMES:
            network.compared_outcomes[plain] *= KEPT_EACH_TICK
            network.compared_own_error_s[plain] *= KEPT_EACH_TICK
            network.compared_plain_error_s[plain] *= KEPT_EACH_TICK
    network.fallback = best


def forget_comparisons(network: Any) -> None:
    for field in ("compared_outcomes", "compared_own_error_s", "compared_plain_error_s", "fallback"):
        network[field] = 0
