"""Requests for files and feeds."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from urllib.parse import urlsplit

import httpx

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.deadline import Deadline
from knockon_stream.inputs.url_secrets import Secrets, without_secrets

KEY_VARIABLE = "KNOCKON_FEED_HEADER"
# Digitraffic refuses clients that do not take gzip. It and Entur ask each to name itself in a header of their own.
_HEADERS = {
    **dict.fromkeys(("User-Agent", "Digitraffic-User", "ET-Client-Name"), "knockon"),
    "Accept-Encoding": "gzip",
}
_CHUNK_BYTES = 1024**2
# Beside httpx's own: a bad proxy or certificate setting, a port or host name out of range, and a damaged body.
_FAILURES = (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, ImportError, OverflowError, zlib.error)
_SILENCE_S = 30
_MAX_REDIRECTS = 5
# Loading the certificates takes longer than most polls.
_certificates = cache(httpx.create_ssl_context)


class FetchError(KnockonError):
    """A request that failed, with how long the server asked to be left alone."""

    def __init__(self, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


def is_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https")


def key_header() -> dict[str, str]:
    setting = os.environ.get(KEY_VARIABLE, "").strip()
    if not setting:
        return {}
    if not (parts := re.fullmatch(r"([\w-]+) *: *([ -~]+)", setting, re.ASCII)):
        raise KnockonError(f"{KEY_VARIABLE} must be one header, written as 'Name: value'")
    return {parts[1]: parts[2]}


def download(url: str, key: dict[str, str] | None = None, deadline_s: float = 3600) -> Iterator[bytes]:
    """The body in pieces of a bounded size, however tightly it was packed."""
    name, key, deadline = without_secrets(url), key or {}, Deadline(deadline_s)
    try:
        client = httpx.Client(verify=_certificates(), timeout=_SILENCE_S, headers=_HEADERS)
        with client, deadline, closing(_response(client, url, key, deadline)) as response:
            if not response.is_success:
                status = response.status_code
                hint = f"; if a feed needs a key, set {KEY_VARIABLE}" if status in (401, 403) else ""
                message = f"{name}: the server answered {status} {httpx.codes.get_reason_phrase(status)}{hint}"
                raise FetchError(message, retry_after_s(response.headers.get("Retry-After", "")))
            chunks = response.iter_raw()
            packings = set(response.headers.get("Content-Encoding", "").lower().replace(",", " ").split())
            yield from _inflated(chunks) if packings & {"gzip", "x-gzip", "deflate"} else chunks
    except _FAILURES as error:
        if not deadline.has_passed:
            cause = Secrets(url, key.values()).hidden_in(str(error))
            raise FetchError(f"{name}: {cause or type(error).__name__}") from None
    if deadline.has_passed:  # an answer of no stated length seems whole when it is cut
        raise FetchError(f"{name}: the answer took more than {deadline_s:.0f} s")


def document(url: str, key: dict[str, str], deadline_s: float) -> bytes:
    """A feed's whole answer. Some are gzip files with no header that says so."""
    name = without_secrets(url)
    body = _joined(name, download(url, key, deadline_s))
    try:
        return _joined(name, _inflated([body])) if body.startswith(b"\x1f\x8b") else body
    except zlib.error as error:
        raise FetchError(f"{name}: {error}") from None


def _response(client: httpx.Client, url: str, key: dict[str, str], deadline: Deadline) -> httpx.Response:
    """The `key` header does not follow a redirect to another host. httpx would read each redirect's body, unbounded."""
    request = client.build_request("GET", url, headers=key, extensions=deadline.extensions)
    home = request.url
    for _ in range(_MAX_REDIRECTS + 1):
        upgraded = request.url.scheme == "https" and request.url.port is None
        same = (request.url.scheme, request.url.port) == (home.scheme, home.port)
        if request.url.host != home.host or not (same or upgraded):
            for header in key:
                request.headers.pop(header, None)
        response = client.send(request, stream=True)
        if response.next_request is None:
            return response
        response.close()
        request = response.next_request
    raise FetchError(f"{without_secrets(url)}: more than {_MAX_REDIRECTS} redirects")


def _inflated(chunks: Iterable[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # gzip or zlib, by its header
    for chunk in chunks:
        while chunk:
            if inflater.eof:  # several may be joined end to end
                inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
            yield inflater.decompress(chunk, _CHUNK_BYTES)
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    yield inflater.flush()
    if not inflater.eof:
        raise zlib.error("the compressed answer is cut short")


def _joined(name: str, chunks: Iterable[bytes]) -> bytes:
    body = bytearray()
    for chunk in chunks:
        body += chunk
        if len(body) > limits.MAX_DOCUMENT_BYTES:
            raise FetchError(f"{name}: the answer is larger than {limits.MAX_DOCUMENT_BYTES:,} bytes")
    return bytes(body)


def retry_after_s(header: str) -> float:
    """Retry-After is a number of seconds or a date."""
    try:
        if header.strip().isdecimal():
            return float(header)
        return max(0.0, (parsedate_to_datetime(header).replace(tzinfo=UTC) - datetime.now(UTC)).total_seconds())
    except (ValueError, OverflowError):
        return 0
