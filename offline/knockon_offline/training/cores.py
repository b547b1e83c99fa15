"""How many threads training takes.

LightGBM's threads meet after every split. If one of them has to share its core, all the others wait for it, and
fitting takes several times as long as it would on fewer threads.
"""

import os
from contextlib import AbstractContextManager

import joblib
from threadpoolctl import threadpool_limits


def spare_cores(cores: int, load: float, left_for_service: int = 0) -> int:
    """Those that nothing else is using. Some may be left for the service, even if it is idle just now.

    >>> spare_cores(8, load=0.1), spare_cores(8, 0.1, left_for_service=1), spare_cores(8, 2.8), spare_cores(2, 5)
    (8, 7, 5, 1)
    """
    return max(cores - max(round(load), left_for_service), 1)


def on_spare_cores(left_for_service: int = 0) -> AbstractContextManager[object]:
    """Limits the numerical libraries that are loaded already. The models come out the same on any number of threads."""
    cores = joblib.cpu_count(only_physical_cores=True)  # heeds a quota
    return threadpool_limits(
        spare_cores(cores, os.getloadavg()[0] if hasattr(os, "getloadavg") else 0, left_for_service)
    )
