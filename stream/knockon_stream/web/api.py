"""The routes under /api. Names go in the query and never in the path, so that any name is safe."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from knockon_schemas import limits
from knockon_schemas.messages import EventKind
from knockon_schemas.outputs import Incident, Recommendation, RunStatus
from knockon_stream.engine.view import enquiries
from knockon_stream.web.cache import NetworkCache, NetworkCaches
from knockon_stream.web.events import Subscription, stream
from knockon_stream.web.views import diagram, disruptions, incidents, maps, network, restrictions, stations, trains
from knockon_stream.web.views.common import MOST_ITEMS, Page, Paging
from knockon_stream.web.views.status import Controls, Replay, ServiceStatus, service_status


class Missing(BaseModel):
    detail: str


def _paging(limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 100, offset: Annotated[int, Query(ge=0)] = 0) -> Paging:
    return Paging(limit, offset)


def _stop(
    train_id: str, service_date: date | None = None, station: str | None = None, stop_sequence: int | None = None
) -> enquiries.Stop:
    return enquiries.Stop(train_id, service_date, station, stop_sequence)


NetworkName = Annotated[str | None, Query(alias="network", description="Needed only if there are several.")]
Paged = Annotated[Paging, Depends(_paging)]
Search = Annotated[str, Query(description="Part of a name, in any case and with or without accents.")]
Transfer = Annotated[
    int | None, Query(ge=0, le=limits.MAX_TRANSFER_S, description="By default the stop's own, or two minutes.")
]
Window = Annotated[int, Query(ge=0, le=enquiries.LONGEST_WINDOW_MINUTES, description="After the expected arrival.")]
NamedStop = Annotated[enquiries.Stop, Depends(_stop)]
MAY_BE_MISSING: dict[int | str, dict[str, Any]] = {404: {"model": Missing}}


def api_routes(caches: NetworkCaches, replay: Replay | None) -> APIRouter:
    api = APIRouter(prefix="/api", tags=["railway"], responses=MAY_BE_MISSING)

    def chosen(name: NetworkName = None) -> NetworkCache:
        return caches.find(name)

    chosen_network = Depends(chosen)

    @api.get("/networks")
    def list_networks(paging: Paged) -> Page[network.Network]:
        """The networks that this instance holds, once each has had a report."""
        found = filter(None, (caches.find(name).analysis_if_any() for name in caches.service.networks()))
        return paging.of(list(found), network.network)

    @api.get("/status")
    def status(name: NetworkName = None) -> ServiceStatus:
        """Whether the feed is fresh, and anything else that is wrong."""
        return service_status(caches, caches.find(name) if caches.service.networks() else None, replay)

    @api.get("/trains", response_model=Page[trains.TrainSummary])
    def list_trains(
        paging: Paged, q: Search = "", status: RunStatus | None = None, cache: NetworkCache = chosen_network
    ) -> Response:
        """Running trains, the latest first, and then the others. `q` looks at the number, line and termini."""
        return _json(cache.write(trains.train_list, q, status, paging))

    @api.get("/train", response_model=trains.TrainDetail)
    def train(train_id: str, service_date: date | None = None, cache: NetworkCache = chosen_network) -> Response:
        """A train's stops and forecasts, its root cause, the trains that it delays, and what drives its forecast."""
        return _json(cache.write(trains.train_detail, cache, train_id, service_date))

    @api.get("/percentiles", response_model=enquiries.Percentiles)
    def percentiles(stop: NamedStop, event: EventKind | None = None, cache: NetworkCache = chosen_network) -> Response:
        """The 5th to the 95th percentile of the time of a train's first event that fits and is still to come."""
        return _json(cache.write(cache.answer, enquiries.Enquiry.percentiles, stop, event))

    @api.get("/connection", response_model=enquiries.Connection)
    def connection(
        from_train_id: str,
        to_train_id: str,
        station: str | None = None,
        transfer_seconds: Transfer = None,
        from_service_date: date | None = None,
        from_stop_sequence: int | None = None,
        to_service_date: date | None = None,
        to_stop_sequence: int | None = None,
        cache: NetworkCache = chosen_network,
    ) -> Response:
        """The chance of changing between two trains, at the stop named or else at the next that they share."""
        first = enquiries.Stop(from_train_id, from_service_date, station, from_stop_sequence)
        second = enquiries.Stop(to_train_id, to_service_date, station, to_stop_sequence)
        return _json(cache.write(cache.answer, enquiries.Enquiry.connection, first, second, transfer_seconds))

    @api.get("/connections", response_model=Page[enquiries.Connection])
    def list_connections(
        stop: NamedStop,
        paging: Paged,
        transfer_seconds: Transfer = None,
        within_minutes: Window = enquiries.USUAL_WINDOW_MINUTES,
        cache: NetworkCache = chosen_network,
    ) -> Response:
        """The onward trains from a train's arrival at one stop or, with none named, at each stop still ahead."""
        return _json(cache.write(cache.answer, trains.onward, stop, paging, transfer_seconds, within_minutes))

    @api.get("/headline", response_model=trains.Headline)
    def headline(cache: NetworkCache = chosen_network) -> Response:
        """The late train that does most harm, to itself and to others."""
        return _json(cache.write(trains.headline))

    @api.get("/stations", response_model=Page[stations.Station])
    def list_stations(paging: Paged, q: Search = "", cache: NetworkCache = chosen_network) -> Response:
        """Stations and passing points, by name."""
        return _json(cache.write(stations.station_list, q, paging))

    @api.get("/board", response_model=Page[stations.BoardEntry])
    def board(
        station: str, paging: Paged, event: EventKind = "departure", cache: NetworkCache = chosen_network
    ) -> Response:
        """The trains still to leave a station, or to reach it, in the order expected."""
        return _json(cache.write(stations.board, station, event, paging))

    @api.get("/lines", response_model=Page[diagram.LineSummary])
    def list_lines(paging: Paged, cache: NetworkCache = chosen_network) -> Response:
        """The lines worked out from the plans, the busiest first."""
        return _json(cache.write(diagram.line_list, paging))

    @api.get("/line", response_model=diagram.Diagram)
    def line(through: Annotated[list[str] | None, Query()] = None, cache: NetworkCache = chosen_network) -> Response:
        """The time-distance diagram of the line through most of the stations given, or else of the busiest."""
        return _json(cache.write(diagram.diagram, tuple(through or ())))

    @api.get("/tracks", response_model=maps.Tracks)
    def tracks(cache: NetworkCache = chosen_network) -> Response:
        """Where the stations lie, and the track between them. It is a 404 if no stop has coordinates."""
        return _json(cache.write(maps.tracks))

    @api.get("/map", response_model=maps.Traffic)
    def traffic(cache: NetworkCache = chosen_network) -> Response:
        """Where each running train is, by its position or else its forecast, and where the disruptions are."""
        return _json(cache.write(maps.traffic))

    @api.get("/causes", response_model=Page[network.RootCause])
    def list_causes(paging: Paged, cache: NetworkCache = chosen_network) -> Response:
        """The primary delays since 03:00, by their own size and what they passed on. A disruption counts as one."""
        return _json(cache.write(network.root_causes, paging))

    @api.get("/incidents", response_model=Page[Incident])
    def list_incidents(
        paging: Paged, train_id: str = "", service_date: date | None = None, cache: NetworkCache = chosen_network
    ) -> Response:
        """The incidents of the last two days, the worst first: all, or those that delayed a train or a day's trains."""
        return _json(cache.write(incidents.incident_list, train_id, service_date, paging))

    @api.get("/incident", response_model=Incident)
    def incident(name: Annotated[str, Query(alias="id")], cache: NetworkCache = chosen_network) -> Response:
        """A root cause or a disruption, with its trains, the minutes of each, and the advice raised."""
        return _json(cache.write(incidents.incident, name))

    @api.get("/restrictions", response_model=restrictions.Restrictions)
    def list_restrictions(cache: NetworkCache = chosen_network) -> Response:
        """The holds and blockages that are in force."""
        return _json(cache.write(restrictions.restrictions))

    @api.get("/disruptions", response_model=Page[disruptions.Disruption])
    def list_disruptions(paging: Paged, ended: bool = False, cache: NetworkCache = chosen_network) -> Response:
        """Where one train after another is losing time, the worst first. `ended` adds the last day's that are over."""
        return _json(cache.write(disruptions.disruption_list, ended, paging))

    @api.get("/recommendations", response_model=Page[Recommendation])
    def list_recommendations(paging: Paged, cache: NetworkCache = chosen_network) -> Response:
        """The open recommendations, the most urgent first. Those with `details.as_of` have the present figures."""
        return _json(cache.write(network.recommendations, paging))

    @api.get("/accuracy", response_model=network.Accuracy)
    def accuracy(cache: NetworkCache = chosen_network) -> Response:
        """How the recent forecasts turned out, by horizon."""
        return _json(cache.write(network.accuracy))

    @api.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
    async def events(subscription: Annotated[Subscription, Query()]) -> StreamingResponse:
        """Server-sent events: `status` at least every two seconds, and each chosen view whenever it changes.

        An event is named after its view, and its data is what that view's route returns. If that would be a 404, the
        data is `{"detail": ...}` and the stream goes on.
        """
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        return StreamingResponse(stream(caches, replay, subscription), 200, headers, "text/event-stream")

    if replay:

        @api.post("/demo", tags=["demo"])
        def control_demo(controls: Controls) -> Replay:
            """Pause the demo, or change its speed."""
            for name, value in controls.model_dump(exclude_none=True).items():
                setattr(replay, name, value)
            return replay

    return api


def _json(content: bytes) -> Response:
    return Response(content, media_type="application/json", headers={"Cache-Control": "no-store"})
