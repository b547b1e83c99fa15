"""Requests for files and feeds."""

import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from time import monotonic

import httpx

from knockon_schemas.errors import KnockonError

KEY_VARIABLE = "KNOCKON_FEED_HEADER"
# Digitraffic refuses clients that do not take gzip, and asks each to name itself in Digitraffic-User.
_HEADERS = {"User-Agent": "knockon", "Digitraffic-User": "knockon", "Accept-Encoding": "gzip"}
_SILENCE_S = 30
_MAX_REDIRECTS = 5
# Loading the certificates takes longer than most polls.
_certificates = cache(httpx.create_ssl_context)


class FetchError(KnockonError):
    """A request that failed, with how long the server asked to be left alone."""

    def __init__(self, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


def without_secrets(url: str) -> str:
    """A URL that is fit for a log: no password, and no query, where many feeds take their key."""
    return re.sub(r"//[^/]*@", "//", re.split("[?#]", url)[0])


def key_header() -> dict[str, str]:
    setting = os.environ.get(KEY_VARIABLE, "").strip()
    if not setting:
        return {}
    if not (parts := re.fullmatch(r"([\w-]+) *: *([ -~]+)", setting, re.ASCII)):
        raise KnockonError(f"{KEY_VARIABLE} must be one header, written as 'Name: value'")
    return {parts[1]: parts[2]}


def download(url: str, key: dict[str, str] | None = None, deadline_s: float = 3600) -> Iterator[bytes]:
    """The body in pieces. The `key` header goes to the URL's own host, and does not follow a redirect elsewhere."""
    name, started = without_secrets(url), monotonic()
    try:
        home = httpx.URL(url)

        def sign(request: httpx.Request) -> None:
            upgraded = request.url.scheme == "https" and request.url.port is None
            same = (request.url.scheme, request.url.port) == (home.scheme, home.port)
            if request.url.host != home.host or not (same or upgraded):
                for header in key or {}:
                    request.headers.pop(header, None)

        client = httpx.Client(
            verify=_certificates(),
            timeout=_SILENCE_S,
            follow_redirects=True,
            max_redirects=_MAX_REDIRECTS,
            event_hooks={"request": [sign]},
        )
        client.headers.update(_HEADERS)
        with client, client.stream("GET", home, headers=key) as response:
            if not response.is_success:
                hint = f"; if a feed needs a key, set {KEY_VARIABLE}" if response.status_code in (401, 403) else ""
                message = f"{name}: the server answered {response.status_code} {response.reason_phrase}{hint}"
                raise FetchError(message, _retry_after_s(response.headers.get("Retry-After", "")))
            for chunk in response.iter_bytes():
                if monotonic() - started > deadline_s:
                    raise FetchError(f"{name}: the answer took more than {deadline_s:.0f} s")
                yield chunk
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise FetchError(f"{name}: {str(error) or type(error).__name__}") from None


def _retry_after_s(header: str) -> float:
    """Retry-After is a number of seconds or a date."""
    try:
        if header.strip().isdecimal():
            return float(header)
        return max(0.0, (parsedate_to_datetime(header).replace(tzinfo=UTC) - datetime.now(UTC)).total_seconds())
    except (ValueError, OverflowError):
        return 0
