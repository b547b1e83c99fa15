"""Reaching Kafka: clients, topics, and calls that cannot hang."""

import logging
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from kafka import KafkaAdminClient, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from knockon_schemas.errors import KnockonError
from knockon_stream.service.settings import Settings

log = logging.getLogger(__name__)

T = TypeVar("T")
Encoded = tuple[str, bytes, bytes]  # a topic, a key and a value

CONNECT_SECONDS = 5
CALL_SECONDS = 15
STOP_GRACE_SECONDS = 4
MAX_OUTPUT_BYTES = 8 * 1024**2  # the forecast of the longest run allowed, with the longest names
REFUSALS = (  # trying again would not help
    errors.AuthorizationError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.FencedInstanceIdError,
    errors.KafkaConfigurationError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
)
# What OpenSSL says of certificates that only its strict checks refuse. Python makes those checks since 3.13.
STRICT_FAULTS = ("key usage extension", "Key Identifier", "not marked critical")
STRICT_CURE = (
    "Only the strict checks of Python 3.13 and later refuse this certificate. Issue it again as docs/service.md shows, "
    "or set KNOCKON_TLS_STRICT=false, which still verifies the chain and the host's name"
)


class Topic(NamedTuple):
    name: str
    id: str  # new if the topic is made again, or lies in another cluster
    partitions: int


class _LastConnectionFailure(logging.Handler):
    """kafka-python logs each failed attempt, but raises only a timeout. Keep the cause, and spare the log the rest."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        if "failed: " in (text := record.getMessage()) and "Unable to bootstrap" not in text:
            cause = text.partition("failed: ")[2].partition(" (backoff")[0]
            # The last attempt is often cut short by the deadline, which must not hide a refusal before it.
            if not (self.text and any(vague in cause for vague in ("Timeout", "TimedOut", "disconnected"))):
                self.text = cause


_last_failure = _LastConnectionFailure(logging.WARNING)
logging.getLogger("kafka").addHandler(_last_failure)
logging.getLogger("kafka").propagate = False


class Producer(KafkaProducer):
    _abandoned = False

    def deliver(self, records: Iterable[Encoded]) -> None:
        """Raises unless the broker has taken every one."""
        futures = []
        for topic, key, value in records:
            futures.append(self.send(topic, value, key))
            if futures[-1].failed():
                raise futures[-1].exception
        self.flush()
        for future in futures:
            if not future.succeeded():
                raise future.exception or errors.KafkaTimeoutError("no answer")

    def abandon(self) -> None:
        """Close at once. `close` alone would go on sending for minutes, on a link that the next producer needs."""
        self._abandoned = True
        self.close(timeout=0)

    def flush(self, timeout: float | None = None) -> None:
        if not self._abandoned:
            super().flush(timeout)


class Broker:
    def __init__(self, settings: Settings, stop: threading.Event) -> None:
        self.address = settings.kafka or ""
        self.compression = None if settings.compression == "none" else settings.compression
        self._settings = settings
        self._stop, self._give_up_at = stop, float("inf")
        servers = [server.strip() for server in self.address.split(",")]
        for server in servers:
            port = server.rpartition(":")[2]
            if "/" in server or "@" in server or not port.isdigit() or int(port) > 65535:
                raise KnockonError("--kafka must be HOST:PORT, or several with commas, such as localhost:9092")
        self._config = {
            "bootstrap_servers": servers,
            "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
            "reconnect_backoff_max_ms": 1000,
            "client_id": "knockon",
            **_security(settings),
        }

    def topic_name(self, suffix: str) -> str:
        return f"{self._settings.topic_prefix}.{suffix}"

    def connect(self, client_type: Callable[..., T], **config: Any) -> T:
        """Make a consumer, producer or admin client."""
        connections: list[KafkaNetClient] = []

        def remembered(**net_config: Any) -> KafkaNetClient:
            connections.append(KafkaNetClient(**net_config))
            return connections[-1]

        _last_failure.text = ""
        try:
            return self.call(lambda: client_type(**self._config, **config, kafka_client=remembered))
        except errors.KafkaError:
            for connection in connections:  # a client that fails to start leaves its thread and sockets open
                self.close(connection.close)
            raise

    def ensure_topics(self, *suffixes: str) -> Topic:
        """Make the input topic and these others, where they are missing. Returns the input topic."""
        wanted: dict[str, dict[str, Any]] = {self.topic_name("events"): {"num_partitions": self._settings.partitions}}
        for suffix in suffixes:
            wanted[self.topic_name(suffix)] = {"configs": {"max.message.bytes": str(MAX_OUTPUT_BYTES)}}
        admin = self.connect(KafkaAdminClient)

        def ensure() -> Topic:
            with closing(admin):
                for name in sorted(wanted.keys() - set(admin.list_topics())):
                    try:
                        admin.create_topics({name: wanted[name]}, wait_for_metadata=True)
                        log.info("Made the topic %s", name)
                    except errors.TopicAlreadyExistsError:
                        pass
                    except (*REFUSALS, errors.InvalidConfigurationError) as error:
                        raise KnockonError(
                            f"the topic {name} is missing and knockon may not make it: {type(error).__name__}"
                        ) from error
                (found,) = admin.describe_topics([self.topic_name("events")])
                if not found["partitions"]:
                    raise errors.LeaderNotAvailableError(found["name"])
                return Topic(found["name"], str(found.get("topic_id")), len(found["partitions"]))

        return self.call(ensure)

    def may_write(self, topic: str) -> bool:
        """True also if the broker does not say."""
        admin = self.connect(KafkaAdminClient)

        def ask() -> bool:
            with closing(admin):
                (found,) = admin.describe_topics([topic])
                return "WRITE" in (found.get("authorized_operations") or ["WRITE"])

        return self.call(ask)

    def call(self, function: Callable[[], T], timeout_seconds: float = CALL_SECONDS) -> T:
        """Make a call that kafka-python would let wait for ever, giving up at a timeout or soon after a stop."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                with as_kafka_errors():
                    future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, name="kafka-call", daemon=True).start()
        deadline = time.monotonic() + timeout_seconds
        while not wait([future], timeout=0.2).done:
            self.check_not_stopped()
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError("no answer")
        return future.result()

    def check_not_stopped(self) -> None:
        """Between the calls of a long task. A stop leaves it a few seconds to finish."""
        if self._stop.is_set():
            self._give_up_at = min(self._give_up_at, time.monotonic() + STOP_GRACE_SECONDS)
        if time.monotonic() > self._give_up_at:
            raise errors.KafkaTimeoutError("stopped")

    def close(self, close: Callable[[], object]) -> None:
        """Close a client, which may be in any state."""
        with suppress(Exception):
            self.call(close, timeout_seconds=2)

    def explain(self, error: Exception) -> str:
        cause = _last_failure.text if isinstance(error, errors.KafkaTimeoutError) and _last_failure.text else error
        cure = f". {STRICT_CURE}" if any(fault in str(cause) for fault in STRICT_FAULTS) else ""
        return f"Kafka at {self.address}: {cause}{cure}"


@contextmanager
def as_kafka_errors() -> Iterator[None]:
    """For calls to kafka-python, which lets out more than its own errors.

    Among them are KeyError and ValueError for a partition that has just lost its leader or its owner, RuntimeError
    once its I/O thread has died, OSError, and whatever a codec raises. Connecting again is the answer to them all.
    """
    try:
        yield
    except (errors.KafkaError, KnockonError, MemoryError):
        raise
    except Exception as error:
        raise errors.KafkaError(f"the client failed with {error!r}") from error


def in_parts(records: Iterable[tuple[str, str, str]], most_bytes: int) -> Iterator[list[Encoded]]:
    """Topics, keys and values, a part at a time: the producer itself would buffer any amount."""
    part: list[Encoded] = []
    size_bytes = 0
    for topic, key, value in records:
        part.append((topic, key.encode(), value.encode()))
        if (size_bytes := size_bytes + len(value)) >= most_bytes:
            yield part
            part, size_bytes = [], 0
    if part:
        yield part


def _security(settings: Settings) -> dict[str, Any]:
    config: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.security_protocol.startswith("SASL"):
        if settings.sasl_username is None or settings.sasl_password is None:
            raise KnockonError(f"{settings.security_protocol} needs KNOCKON_SASL_USERNAME and KNOCKON_SASL_PASSWORD")
        config["sasl_mechanism"] = settings.sasl_mechanism
        config["sasl_plain_username"] = settings.sasl_username
        config["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    if settings.security_protocol.endswith("SSL"):
        try:
            config["ssl_context"] = context = ssl.create_default_context(cafile=settings.tls_ca_file)
            if settings.tls_strict is not None:
                context.verify_flags &= ~ssl.VERIFY_X509_STRICT
                context.verify_flags |= ssl.VERIFY_X509_STRICT * settings.tls_strict
            if settings.tls_cert_file:
                password = settings.tls_key_password.get_secret_value() if settings.tls_key_password else ""
                context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password)
        except ssl.SSLError as error:
            raise KnockonError(f"the KNOCKON_TLS_ files are not PEM, or the key's password is wrong: {error}") from None
    return config
