"""The server-sent event stream. One connection brings a dashboard everything that its page shows.

Nothing is queued for a client. When it is ready for more it gets the views as they then stand, so one that has stalled
costs only its socket's buffer, and one that reconnects has missed nothing.
"""

import asyncio
import json
from collections.abc import AsyncIterator
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, Field

from knockon_schemas.outputs import RunStatus
from knockon_stream.engine.view.enquiries import USUAL_WINDOW_MINUTES, Stop
from knockon_stream.web.cache import NetworkCache, NetworkCaches, NotFound
from knockon_stream.web.views import diagram, disruptions, incidents, maps, network, restrictions, stations, trains
from knockon_stream.web.views.common import MOST_ITEMS, Paging
from knockon_stream.web.views.status import Replay, service_status

View = Literal[
    "network",
    "headline",
    "trains",
    "train",
    "connections",
    "stations",
    "departures",
    "arrivals",
    "lines",
    "line",
    "headline_line",
    "tracks",
    "map",
    "causes",
    "incidents",
    "incident",
    "incident_line",
    "restrictions",
    "disruptions",
    "recommendations",
    "accuracy",
]

HEARTBEAT_S = 1.5  # less than the time that the server gives a stream to end in
SHORTEST_WAIT_S = 0.1
RETRY = b"retry: 2000\n\n"


class Subscription(BaseModel):
    """The other fields are those of the views' own routes."""

    network: str | None = None
    view: list[View] = Field(["network", "trains", "recommendations"], description="Repeat it for each view.")
    q: str = ""
    status: RunStatus | None = None
    train_id: str = Field("", description="For `train` and `connections`, and for `line` in place of `through`.")
    service_date: date | None = None
    station: str = Field("", description="For `departures` and `arrivals`, which are /api/board.")
    through: list[str] = []
    id: str = Field("", description="For `incident` and `incident_line`.")
    limit: int = Field(100, ge=1, le=MOST_ITEMS)
    offset: int = Field(0, ge=0)

    def calls(self, cache: NetworkCache) -> dict[View, tuple[Any, ...]]:
        """Each view's function and its arguments."""
        paging, run = Paging(self.limit, self.offset), (self.train_id, self.service_date)
        return {
            "network": (network.network,),
            "headline": (trains.headline,),
            "trains": (trains.train_list, self.q, self.status, paging),
            "train": (trains.train_detail, cache, *run),
            "connections": (cache.answer, trains.onward, Stop(*run), paging, None, USUAL_WINDOW_MINUTES),
            "stations": (stations.station_list, self.q, paging),
            "departures": (stations.board, self.station, "departure", paging),
            "arrivals": (stations.board, self.station, "arrival", paging),
            "lines": (diagram.line_list, Paging(MOST_ITEMS)),
            "line": (diagram.diagram_of_train, *run) if self.train_id else (diagram.diagram, tuple(self.through)),
            "headline_line": (diagram.diagram_of_headline,),
            "tracks": (maps.tracks,),
            "map": (maps.traffic,),
            "disruptions": (disruptions.disruption_list, False, paging),
            "causes": (network.root_causes, paging),
            "incidents": (incidents.incident_list, *run, paging),
            "incident": (incidents.incident, self.id),
            "incident_line": (incidents.diagram_of_incident, self.id),
            "restrictions": (restrictions.restrictions,),
            "recommendations": (network.recommendations, paging),
            "accuracy": (network.accuracy,),
        }


async def stream(caches: NetworkCaches, replay: Replay | None, subscription: Subscription) -> AsyncIterator[bytes]:
    sent: dict[str, bytes] = {}
    yield RETRY
    while not caches.service.stop.is_set():
        views, wait_s = await asyncio.to_thread(_look, caches, replay, subscription)
        news = [(name, data) for name, data in views.items() if name == "status" or sent.get(name) != data]
        yield b"".join(b"event: %s\ndata: %s\n\n" % (name.encode(), data) for name, data in news)
        sent = views
        await asyncio.sleep(min(max(wait_s, SHORTEST_WAIT_S), HEARTBEAT_S))


def _look(caches: NetworkCaches, replay: Replay | None, subscription: Subscription) -> tuple[dict[str, bytes], float]:
    """The views, with `status` last to mark the end of a round, and how long they will stay as they are."""
    try:
        cache = caches.find(subscription.network)
        with cache.one_instant():
            calls = subscription.calls(cache)
            views: dict[str, bytes] = {name: _written(cache, calls[name]) for name in subscription.view}
    except NotFound as error:
        views = dict.fromkeys(subscription.view, _missing(error))
        return views | {"status": service_status(caches, None, replay).model_dump_json().encode()}, HEARTBEAT_S / 2
    return views | {"status": service_status(caches, cache, replay).model_dump_json().encode()}, cache.fresh_for_s


def _written(cache: NetworkCache, call: tuple[Any, ...]) -> bytes:
    try:
        return cache.write(*call)
    except NotFound as error:
        return _missing(error)


def _missing(error: NotFound) -> bytes:
    return json.dumps({"detail": str(error)}).encode()
