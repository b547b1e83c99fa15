"""What the trees are told. A module for each group holds its features' names, meanings, defaults and calculation.

A group has up to three compiled functions, which `describe` calls: `of_run` once for a train, `on_the_way` at every
event ahead of it to gather sums and extremes, and `at_event` on a copy of that row for each event that is forecast.
"""

from knockon_stream.engine.features.catalogue import COLUMN_OF, FEATURE_NAMES, FEATURES, GROUP_OF
from knockon_stream.engine.features.feature import Feature

__all__ = ["COLUMN_OF", "FEATURES", "FEATURE_NAMES", "GROUP_OF", "Feature"]
