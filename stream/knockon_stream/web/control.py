"""The two routes that take messages: to try them on a copy, and to tell them for real."""

import json
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request

from knockon_schemas.errors import KnockonError
from knockon_stream.engine.view.what_if import Refused, Trial, WhatIf
from knockon_stream.web.api import MAY_BE_MISSING, Missing, NetworkName
from knockon_stream.web.cache import NetworkCaches

MOST_BODY_BYTES = 64 * 1024
SHARE_OF_TIME, BURST_S = 0.2, 3.0
NOT_ALLOWED = "Telling is off. It needs KNOCKON_ALLOW_TELLING=true and KNOCKON_API_TOKEN."
REFUSALS: dict[int | str, dict[str, Any]] = {code: {"model": Missing} for code in (403, 413, 415, 422, 429)}
_MESSAGES = {"type": "array", "items": {"type": "object"}, "description": "Holds, blockages and cancellations."}
_SCHEMA = {"type": "object", "required": ["messages"], "properties": {"messages": _MESSAGES}}
BODY = {"requestBody": {"required": True, "content": {"application/json": {"schema": _SCHEMA}}}}


class Allowance:
    """Trials take their time from the engine's. So they run one at a time, and for only a share of the time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._paid_off_at = 0.0

    @contextmanager
    def turn(self) -> Iterator[None]:
        wait_s = self._paid_off_at - BURST_S / SHARE_OF_TIME - time.monotonic()
        if wait_s > 0 or not self._lock.acquire(blocking=False):
            retry = {"Retry-After": str(max(math.ceil(wait_s), 1))}
            raise HTTPException(429, "Too many what-ifs are being asked. Try again in a moment.", retry)
        started = time.thread_time()
        try:
            yield
        finally:
            spent_s = time.thread_time() - started
            self._paid_off_at = max(self._paid_off_at, time.monotonic()) + spent_s / SHARE_OF_TIME
            self._lock.release()


async def _messages(request: Request) -> list[Any]:
    """A browser lets another site's page post JSON only if the server agrees, which this one never does."""
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HTTPException(403, "Another site's page may not post here.")
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send the body with Content-Type: application/json.")
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MOST_BODY_BYTES:
            raise HTTPException(413, f"The body is larger than {MOST_BODY_BYTES} bytes.")
    try:
        given = json.loads(body)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(messages := given.get("messages") if isinstance(given, dict) else given, list):
        raise HTTPException(422, 'The body must be JSON such as {"messages": [{"type": "hold", ...}]}.')
    return messages


Messages = Annotated[list[Any], Depends(_messages)]


def control_routes(caches: NetworkCaches) -> APIRouter:
    api = APIRouter(prefix="/api", tags=["control"], responses=MAY_BE_MISSING | REFUSALS)
    service, allowance, telling = caches.service, Allowance(), threading.Lock()

    def tried(messages: list[Any], network: str | None) -> tuple[Trial, WhatIf]:
        try:
            with caches.find(network).enquiry() as engine:
                trial = Trial(engine, messages)
            return trial, trial.run()
        except Refused as error:
            raise HTTPException(422, str(error)) from None

    @api.post("/what-if", openapi_extra=BODY)
    def what_if(messages: Messages, name: NetworkName = None) -> WhatIf:
        """What the messages would do if they were told now. They need no `time`, and nothing is changed."""
        with allowance.turn():
            return tried(messages, name)[1]

    @api.post("/tell", openapi_extra=BODY, status_code=202, responses={503: {"model": Missing}})
    def tell(messages: Messages, name: NetworkName = None) -> WhatIf:
        """Add the messages to the service's input, stamped with the engine's time. It answers as what-if does."""
        if not (service.settings.allow_telling and service.settings.api_token and service.tell):
            raise HTTPException(403, NOT_ALLOWED)
        with telling:  # in the order given, and never turned away because of what-ifs
            trial, answer = tried(messages, name)
            try:
                service.tell(trial.orders)
            except KnockonError as error:
                raise HTTPException(503, f"{error}. The messages may not have been taken.") from None
        return answer

    return api
