"""Which non-daily trains can share one daily path. See docs/paths.md."""

from knockon_offline.paths.planning import CorridorPlan, PathSettings, compare_methods, plan_paths
from knockon_offline.paths.reading import read_corridors

__all__ = ["CorridorPlan", "PathSettings", "compare_methods", "plan_paths", "read_corridors"]
