"""The monitoring routes, and a web server on a thread of its own."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Literal

import uvicorn
from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest
from pydantic import BaseModel, SecretStr

from knockon_schemas.errors import KnockonError
from knockon_stream.service.api_token import RequireToken
from knockon_stream.service.health import UNHEALTHY, UNREADY, Health, Problem

log = logging.getLogger(__name__)

SHUTDOWN_SECONDS = 2


class Status(BaseModel):
    status: Literal["ok", "degraded", "failing"]
    problems: dict[Problem, str]


def monitoring_app(health: Health, registry: CollectorRegistry) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet, which a control room may not reach.
    app = FastAPI(title="knockon", version=version("knockon"), docs_url=None, redoc_url=None)

    def probe(response: Response, failing: frozenset[Problem]) -> Status:
        problems = health.problems()
        if failing & problems.keys():
            response.status_code = 503
            return Status(status="failing", problems=problems)
        return Status(status="degraded" if problems else "ok", problems=problems)

    @app.get("/healthz", tags=["monitoring"], responses={503: {"model": Status}})
    async def healthz(response: Response) -> Status:
        """Fails if the process is stuck or cannot write to its disk. Lists every problem."""
        return probe(response, UNHEALTHY)

    @app.get("/readyz", tags=["monitoring"], responses={503: {"model": Status}})
    async def readyz(response: Response) -> Status:
        """Also fails while it recovers or catches up, the broker is away, or the feed or a clock is amiss."""
        return probe(response, UNREADY)

    @app.get("/metrics", tags=["monitoring"], response_class=Response)
    def metrics() -> Response:
        """Metrics in Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app


def warn_if_open(address: str, token: SecretStr | None) -> None:
    if token is None and not ipaddress.ip_address(address).is_loopback:
        log.warning("Warning: anyone who can reach the port on %s can read everything. Set KNOCKON_API_TOKEN.", address)


@contextmanager
def listening(app: FastAPI, host: str, port: int, token: SecretStr | None) -> Iterator[str]:
    """Serve `app` until the block ends, and yield its URL. Port 0 takes any free one."""
    ipv6 = ":" in host
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ipv6 else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise KnockonError(f"cannot listen on {host} port {port}: {cause}. Choose another with --port.") from error
    warn_if_open(listener.getsockname()[0], token)
    served = RequireToken(app, token.get_secret_value()) if token else app
    config = uvicorn.Config(served, log_config=None, access_log=False, timeout_graceful_shutdown=SHUTDOWN_SECONDS)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    url = f"http://{f'[{host}]' if ipv6 else host}:{listener.getsockname()[1]}"
    with listener:
        thread.start()
        log.info("Listening on %s", url)
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(SHUTDOWN_SECONDS + 1)
