"""Puts the dashboard, the API and the GTFS Realtime feed on a service's web server."""

import mimetypes
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from knockon_stream.service.service import Service
from knockon_stream.web import trip_updates
from knockon_stream.web.api import Missing, NetworkName, api_routes
from knockon_stream.web.cache import NetworkCaches, NotFound
from knockon_stream.web.control import control_routes
from knockon_stream.web.views.status import Replay

STATIC = Path(__file__).with_name("static")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or a browser would mix old modules with new ones after an upgrade
}


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(HEADERS)
        return response


def mount(service: Service, replay: Replay | None = None) -> None:
    """Call before the service runs. A `replay` adds the demo's controls."""
    app, caches = service.app, NetworkCaches(service)
    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say otherwise
    app.include_router(api_routes(caches, replay))
    app.include_router(control_routes(caches))
    app.mount("/static", _Files(directory=STATIC))

    @app.exception_handler(NotFound)
    async def not_found(_: Request, error: NotFound) -> Response:
        return JSONResponse({"detail": str(error)}, 404)

    @app.get("/", include_in_schema=False)
    async def dashboard() -> Response:
        return FileResponse(STATIC / "index.html", headers=HEADERS)

    @app.get(
        "/gtfs-rt/trip-updates",
        tags=["GTFS Realtime"],
        response_class=Response,
        responses={200: {"content": {trip_updates.MEDIA_TYPE: {}}}, 404: {"model": Missing}},
    )
    def gtfs_trip_updates(name: NetworkName = None) -> Response:
        """Every forecast, cancellation and skipped stop, as one full GTFS Realtime message."""
        cache = caches.find(name)
        content = cache.write(cache.feed.message)
        return Response(content, media_type=trip_updates.MEDIA_TYPE, headers={"Cache-Control": "no-store"})
