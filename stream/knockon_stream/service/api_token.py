"""The token that every route but the two probes asks for."""

import base64
import hmac

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

OPEN_PATHS = ("/healthz", "/readyz")
CHALLENGE = {"WWW-Authenticate": 'Basic realm="knockon", charset="UTF-8"'}  # makes a browser ask


class RequireToken:
    """Middleware. The token may come as a bearer token, or as the Basic password of any user."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in OPEN_PATHS or self._is_given(Headers(scope=scope)):
            await self._app(scope, receive, send)
        else:
            detail = "Give the API token, as a bearer token or as the password."
            await JSONResponse({"detail": detail}, 401, CHALLENGE)(scope, receive, send)

    def _is_given(self, headers: Headers) -> bool:
        scheme, _, credentials = headers.get("authorization", "").encode("latin-1").partition(b" ")
        if scheme.lower() == b"basic":
            try:
                credentials = base64.b64decode(credentials).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != b"bearer":
            return False
        return hmac.compare_digest(credentials.strip(), self._token)
