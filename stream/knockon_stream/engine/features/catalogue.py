"""Every group of features, and the layout of a row of them."""

import numpy as np

from knockon_stream.engine.features import (
    calendar,
    inbound,
    leader,
    links,
    operator,
    path,
    position,
    propagation,
    recent,
    service,
    silence,
    train,
    waits,
)
from knockon_stream.engine.features.feature import Feature

_GROUPS = (
    train,
    silence,
    position,
    propagation,
    calendar,
    inbound,
    path,
    links,
    service,
    recent,
    leader,
    waits,
    operator,
)

FEATURES: tuple[Feature, ...] = tuple(feature for group in _GROUPS for feature in group.FEATURES)
FEATURE_NAMES = [feature.name for feature in FEATURES]
GROUP_OF = {feature.name: group.__name__.rpartition(".")[2] for group in _GROUPS for feature in group.FEATURES}
COLUMN_OF = {name: column for column, feature in enumerate(FEATURES) for name in (feature.name, *feature.formerly)}

ROW = np.dtype([(name, "f4") for name in FEATURE_NAMES])
DEFAULTS = np.array([tuple(feature.default for feature in FEATURES)], ROW)
