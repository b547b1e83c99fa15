"""Posting webhooks on a thread of their own, so that no receiver can hold up the engine."""

import base64
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

import httpx
import standardwebhooks
from prometheus_client import CollectorRegistry, Counter, Gauge
from pydantic import BaseModel

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.deadline import Deadline
from knockon_stream.inputs.http import retry_after_s
from knockon_stream.inputs.url_secrets import Secrets
from knockon_stream.service.health import Health
from knockon_stream.service.settings import Settings
from knockon_stream.service.webhooks import payload

log = logging.getLogger(__name__)

MOST_WAITING = 10_000
ANSWER_SECONDS = 15
IDLE_SECONDS = 0.05
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS, RETRY_GROWTH = 0.25, 60, 1.5  # of one webhook
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.01, 2  # of all, while every attempt fails
LONGEST_RETRY_AFTER_SECONDS = 3600
SHORTEST_SECRET_BYTES = 24
FAILING_AFTER_ATTEMPTS = 8
LAST_CHANCE_SECONDS = 30


class Webhook(BaseModel):
    format: Literal[1] = 1
    id: str
    advice_id: str
    expires_at: float  # epoch seconds by the wall clock
    body: str


@dataclass
class _Waiting:
    webhook: Webhook
    due_at: float = 0
    retry_seconds: float = FIRST_RETRY_SECONDS


class _Failure(NamedTuple):
    cause: str
    retry_after_seconds: float = 0
    is_gone: bool = False


class Sender:
    """Oldest first. One that keeps failing holds back only the withdrawal of its own advice."""

    def __init__(self, settings: Settings, health: Health, registry: CollectorRegistry) -> None:
        self._url, self._signer, self._health = _url(settings), _signer(settings), health
        self._waiting: dict[Path, _Waiting] = {}  # by the file to delete when it is done with
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._is_text_alone = settings.webhook_format == "text"
        self._is_gone = False
        self._failures_in_a_row = 0
        self._delivered_at = 0.0
        text = "Webhooks delivered, attempts that failed, and webhooks given up as expired or dropped unsent."
        self._outcomes = Counter("knockon_webhooks", text, ["outcome"], registry=registry)
        for outcome in ("delivered", "failed", "expired", "dropped"):
            self._outcomes.labels(outcome)
        waiting = Gauge("knockon_webhooks_waiting", "Webhooks that are not delivered yet.", registry=registry)
        waiting.set_function(lambda: len(self._waiting))

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            one_connection_each = httpx.Limits(max_keepalive_connections=0)  # which its deadline can cut
            client = httpx.Client(timeout=ANSWER_SECONDS, headers={"User-Agent": "knockon"}, limits=one_connection_each)
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:  # its text may hold a proxy's password
            cause = f"the proxy or certificate variables cannot be used ({type(error).__name__})"
            raise KnockonError(f"cannot send webhooks: {cause}") from None
        thread = threading.Thread(target=self._run, args=(client,), name="webhooks", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._closed.set()
            thread.join(1)

    def enqueue(self, path: Path, webhook: Webhook) -> None:
        with self._lock:
            self._waiting[path] = _Waiting(webhook)
            oldest = next(iter(self._waiting)) if len(self._waiting) > MOST_WAITING else None
        if oldest:
            self._finish(oldest, "dropped")

    def forget(self, folder: Path) -> None:
        with self._lock:
            self._waiting = {path: waiting for path, waiting in self._waiting.items() if path.parent != folder}

    def wait_until_sent(self, stop: threading.Event) -> None:
        """At the end of the input. It gives up when nothing has got through for a while."""
        began = time.monotonic()
        while self._waiting and time.monotonic() - max(began, self._delivered_at) < LAST_CHANCE_SECONDS:
            self._health.heartbeat()
            if stop.wait(IDLE_SECONDS):
                break
        if self._waiting:
            log.warning("%d webhooks are not delivered; they stay in the state folder", len(self._waiting))

    def _run(self, client: httpx.Client) -> None:
        with client:
            pause_seconds = 0.0
            while not self._closed.wait(pause_seconds):
                due, pause_seconds = self._next_due(), IDLE_SECONDS
                if due:
                    pause_seconds = self._attempt(client, *due)
                elif not self._waiting and not self._is_gone:
                    self._health.report("webhook", None)

    def _next_due(self) -> tuple[Path, _Waiting] | None:
        now, held_back = time.monotonic(), set()
        with self._lock:
            for path, waiting in self._waiting.items():
                if waiting.due_at <= now and waiting.webhook.advice_id not in held_back:
                    return path, waiting
                held_back.add(waiting.webhook.advice_id)
        return None

    def _attempt(self, client: httpx.Client, path: Path, waiting: _Waiting) -> float:
        """Returns how long to leave the receiver alone."""
        if self._is_gone:
            self._finish(path, "dropped")
            return 0
        if waiting.webhook.expires_at < time.time():
            self._give_up_expired()
            return 0
        failure = self._post(client, waiting.webhook)
        if failure is None:
            self._finish(path, "delivered")
            self._failures_in_a_row, self._delivered_at = 0, time.monotonic()
            self._health.report("webhook", None)
            return 0
        self._outcomes.labels("failed").inc()
        if failure.is_gone:
            self._is_gone = True
            stopped = "No more is sent to it until knockon is restarted."
            self._health.report("webhook", f"The webhook receiver at {self._url.host} {failure.cause}. {stopped}")
            return 0
        self._failures_in_a_row += 1
        if self._failures_in_a_row >= FAILING_AFTER_ATTEMPTS:  # the URL's path is often its secret
            self._health.report("webhook", f"The webhook receiver at {self._url.host} {failure.cause}. Trying again.")
        waiting.due_at = time.monotonic() + waiting.retry_seconds
        waiting.retry_seconds = min(waiting.retry_seconds * RETRY_GROWTH, LONGEST_RETRY_SECONDS)
        self._give_up_expired()
        pause_seconds = FIRST_PAUSE_SECONDS * 2 ** min(self._failures_in_a_row, 10)
        return max(min(pause_seconds, LONGEST_PAUSE_SECONDS), failure.retry_after_seconds)

    def _post(self, client: httpx.Client, webhook: Webhook) -> _Failure | None:
        now, deadline = datetime.now(UTC), Deadline(ANSWER_SECONDS)
        body = payload.text_alone(webhook.body) if self._is_text_alone else webhook.body
        headers = {
            "Content-Type": "application/json",
            "webhook-id": webhook.id,
            "webhook-timestamp": str(int(now.timestamp())),
        }
        if self._signer:
            headers["webhook-signature"] = self._signer.sign(webhook.id, now, body)
        try:
            request = client.stream("POST", self._url, content=body, headers=headers, extensions=deadline.extensions)
            with deadline, request as response:  # never read
                if response.is_success:
                    return None
                asked_seconds = min(retry_after_s(response.headers.get("Retry-After", "")), LONGEST_RETRY_AFTER_SECONDS)
                return _Failure(
                    f"answers {response.status_code}", asked_seconds, response.status_code == httpx.codes.GONE
                )
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            if deadline.has_passed:
                return _Failure(f"does not answer within {ANSWER_SECONDS:g} s")
            return _Failure(
                f"cannot be reached ({type(error).__name__}: {Secrets(str(self._url)).hidden_in(str(error))})"
            )

    def _give_up_expired(self) -> None:
        now = time.time()
        with self._lock:
            expired = [path for path, waiting in self._waiting.items() if waiting.webhook.expires_at < now]
        for path in expired:
            self._finish(path, "expired")
        if expired:
            log.warning("Gave up %d webhooks whose advice has expired", len(expired))

    def _finish(self, path: Path, outcome: str) -> None:
        with suppress(OSError):  # at worst it is sent again after a restart
            path.unlink()
        with self._lock:
            self._waiting.pop(path, None)
        self._outcomes.labels(outcome).inc()


def _url(settings: Settings) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        url = httpx.URL(settings.webhook_url.get_secret_value() if settings.webhook_url else "")
        if url.scheme in ("http", "https") and url.host and (url.port or 0) <= 65535:
            return url
    raise KnockonError("KNOCKON_WEBHOOK_URL: not an http or https URL")


def _signer(settings: Settings) -> standardwebhooks.Webhook | None:
    if settings.webhook_secret is None:
        return None
    secret = settings.webhook_secret.get_secret_value()
    try:
        signer, key = standardwebhooks.Webhook(secret), base64.b64decode(secret.removeprefix("whsec_") + "==")
    except Exception:  # which, depends on the library's version
        raise KnockonError("KNOCKON_WEBHOOK_SECRET: not base64. Make one with: openssl rand -base64 32") from None
    if len(key) < SHORTEST_SECRET_BYTES:
        advice = f"Standard Webhooks asks for at least {SHORTEST_SECRET_BYTES}. Make one with: openssl rand -base64 32"
        log.warning("Warning: KNOCKON_WEBHOOK_SECRET has only %d bytes, and %s", len(key), advice)
    return signer
