"""The dashboard, the HTTP API and the GTFS Realtime feed.

The engine's view gives a network's state; analysis.py adds what follows from it; views/ shape that for api.py and
events.py; cache.py decides how often all this is done. static/ is the dashboard itself.
"""

from knockon_stream.web.site import mount
from knockon_stream.web.views.status import Replay

__all__ = ["Replay", "mount"]
