"""How often trains should run, hour by hour. See docs/headways.md."""

from knockon_offline.headways.planning import Study, plan_headways
from knockon_offline.headways.reading import read_demand, read_line
from knockon_offline.headways.recount import refresh

__all__ = ["Study", "plan_headways", "read_demand", "read_line", "refresh"]
