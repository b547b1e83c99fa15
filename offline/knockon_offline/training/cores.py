"""Training beside a running service.

LightGBM's threads meet after every split. If one of them has to share its core, all the others wait for it, and
fitting takes several times as long as it would on fewer threads.
"""

import os
from contextlib import AbstractContextManager

import joblib
from threadpoolctl import threadpool_limits


def spare_cores(cores: int, load: float) -> int:
    """Those that nothing else is using. One is left for the service, even if it is idle just now.

    >>> spare_cores(8, load=0.1), spare_cores(8, load=2.8), spare_cores(2, load=5)
    (7, 5, 1)
    """
    return max(cores - max(round(load), 1), 1)


def on_spare_cores() -> AbstractContextManager[object]:
    """Limits the numerical libraries that are loaded already. The models come out the same on any number of threads."""
    return threadpool_limits(spare_cores(joblib.cpu_count(only_physical_cores=True), _load()))  # heeds a quota


def is_busy() -> bool:
    """Whether hardly a core is idle."""
    return _load() >= joblib.cpu_count() - 0.5


def _load() -> float:
    return os.getloadavg()[0] if hasattr(os, "getloadavg") else 0
